# @package _global_
# The paper's study: its six algorithms with Table 2's settings, on both station cases
hydra:
  sweeper:
    params:
      problem: evcs33,evcs69
      algorithm: moteo_gm,nsga3,mopso,moma,mohfoa,moala
      seed: range(30)

# The other five have Table 2's values as their defaults.
algorithm_settings:
  nsga3:
    n_partitions: 10
    crossover_prob: 0.5
