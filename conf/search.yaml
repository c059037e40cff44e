# Keys of the commands that optimise.
defaults:
  - common
  - _self_

seed: 1  # of the optimiser
n_evals: 30000  # evaluations of one search
