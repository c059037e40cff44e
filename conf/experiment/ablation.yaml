# @package _global_
# All eight combinations of MOTEO-GM's three switches, as in Appendix A
hydra:
  sweeper:
    params:
      problem: sphere,rastrigin,ackley,evcs33
      algorithm: moteo_gm
      algorithm.roulette: true,false
      algorithm.gaussian: true,false
      algorithm.crowding: true,false
      seed: range(11)
