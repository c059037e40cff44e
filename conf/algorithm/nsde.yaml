# pymoo's NSDE
_target_: moteo_bench.algorithms.baselines.nsde
_search_:
  pop_size: {low: 20, high: 200, int: true, log: true}
  CR: {low: 0.0, high: 1.0}
  F: {low: 0.1, high: 1.0}
