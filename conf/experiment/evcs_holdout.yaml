# @package _global_
# Your algorithm=NAME beside five reference solvers, on fresh instances drawn from holdout=N
hydra:
  sweeper:
    params:
      problem: evcs33,evcs33_exact,evcs33_free,evcs69,evcs69_exact,evcs85,evcs85_exact,evcs118,evcs118_meshed,evcs136,evcs141,evcs533
      problem.instance: \${holdout}
      seed: range(5)

holdout: "none yet: add holdout=N"  # is refused, since a number that ships would be no holdout
beside: [siting, pls, moteo_si, nsga2, random]  # siting's plans make up most of each pooled front
n_evals: 10000
