# @package _global_
# Every second problem of the preset `constrained`, which moteo_si was not tuned on
hydra:
  sweeper:
    params:
      problem: mw2,mw4,mw6,mw8,mw10,mw12,mw14,c1dtlz3,c3dtlz1,dc1dtlz1,dc2dtlz1,dc3dtlz1
      algorithm: moteo_gm,moteo,nsga3,mopso,moma,mohfoa,moala,moteo_si,nsga2,smsemoa,agemoea2,gde3,moead,rvea,spea2,ctaea
      seed: range(3)

n_evals: 10000
