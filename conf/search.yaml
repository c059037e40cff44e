# Keys of the commands that optimise.
defaults:
  - common
  - _self_

seed: 1
n_evals: 30000
