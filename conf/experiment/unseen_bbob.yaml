# @package _global_
# The even bbob-biobj functions, with all general algorithms at a short budget
hydra:
  sweeper:
    params:
      problem: bbob_biobj
      problem.function: range(2,56,2)
      problem.instance: \${seed}
      algorithm: moteo_gm,moteo,nsga3,mopso,moma,mohfoa,moala,moteo_si,nsga2,smsemoa,agemoea2,gde3,moead,rvea,spea2,ctaea
      seed: range(1,3)

instances: [instance]
n_evals: 10000
