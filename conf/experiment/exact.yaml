# @package _global_
# The paper's six and our two against the enumerated front, at 5,000 evaluations
hydra:
  sweeper:
    params:
      problem: evcs33_exact
      algorithm: moteo_gm,nsga3,mopso,moma,mohfoa,moala,moteo_si,siting
      seed: range(30)

n_evals: 5000
