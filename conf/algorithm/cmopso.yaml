# pymoo's CMOPSO
_target_: moteo_bench.algorithms.baselines.cmopso
_search_:
  pop_size: {low: 20, high: 200, int: true, log: true}
  elite_size: {low: 2, high: 20, int: true, log: true}
  max_velocity_rate: {low: 0.05, high: 1.0, log: true}
  mutation_rate: {low: 0.0, high: 1.0}
