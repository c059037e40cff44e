# @package _global_
# ZDT, DTLZ and WFG: the paper's six, moteo_si and four baselines
hydra:
  sweeper:
    params:
      problem: zdt1,zdt2,zdt3,zdt4,zdt6,dtlz1,dtlz2,dtlz3,dtlz4,dtlz5,dtlz6,dtlz7,wfg1,wfg2,wfg3,wfg4,wfg5,wfg6,wfg7,wfg8,wfg9
      algorithm: moteo_gm,nsga3,mopso,moma,mohfoa,moala,moteo_si,nsga2,smsemoa,agemoea2,gde3
      seed: range(11)
