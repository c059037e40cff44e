# @package _global_
# MOTEO-GM's mu, as in Figure 11, and its starting sigma
hydra:
  sweeper:
    params:
      problem: evcs33
      algorithm: moteo_gm
      seed: range(11)

series:
  # With 24 variables these change 1, 2, 3, 5, 10 and 24 coordinates of a mutant.
  - algorithm.mu: 0.02,0.05,0.1,0.2,0.4,1.0
  - algorithm.sigma: 0.03,0.1,0.3,0.6,1.0
