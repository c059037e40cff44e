# @package _global_
# Every second function that bbob-biobj-ext adds, set aside from moteo_si's tuning, with its strongest rivals
hydra:
  sweeper:
    params:
      problem: bbob_biobj
      problem.function: range(56,93,2)
      problem.instance: \${seed}
      algorithm: moteo_si,pls,nsga2,spea2,smsemoa
      seed: range(1,6)

instances: [instance]
n_evals: 10000
