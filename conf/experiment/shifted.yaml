# @package _global_
# ZDT and the single-objective functions, each with and without a shift
hydra:
  sweeper:
    params:
      problem: zdt1,zdt2,zdt3,zdt4,zdt6
      problem.shift: null,1
      algorithm: moteo_gm,nsga3,mopso,moma,mohfoa,moala,moteo_si,nsga2,smsemoa,agemoea2,gde3
      seed: range(11)

series:
  - {}
  - problem: sphere,ackley,rastrigin
    algorithm: moteo_gm,nsga3,mopso,moma,mohfoa,moala,moteo_si,nsga2,gde3
