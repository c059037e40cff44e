# Pareto local search with sparse moves
_target_: moteo_bench.algorithms.PLS
_search_:
  n_offspring: {low: 5, high: 100, int: true, log: true}
  n_changes: {low: 1.0, high: 5.0, log: true}
  crossover_prob: {low: 0.0, high: 0.8}
