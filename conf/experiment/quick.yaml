# @package _global_
# The paper's six algorithms on ZDT1 and evcs33, in about two minutes
hydra:
  sweeper:
    params:
      problem: zdt1,evcs33
      algorithm: moteo_gm,nsga3,mopso,moma,mohfoa,moala
      seed: range(7)
