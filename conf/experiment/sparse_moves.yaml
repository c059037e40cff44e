# @package _global_
# What a local search owes to sparse moves and to its archive, on the suite's training instances
hydra:
  sweeper:
    params:
      problem: evcs34_train,evcs51_train,evcs74_train
      algorithm: pls
      seed: range(7)

series:
  - {}
  - algorithm.n_changes: 12
  - algorithm.archive_size: 10,100
  - algorithm: nsga2,moteo_si
  - algorithm: nsga2
    algorithm.crossover_prob: 0.2
    algorithm.mutation_eta: 2

n_evals: 10000
