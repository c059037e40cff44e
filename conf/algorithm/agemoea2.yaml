# pymoo's AGE-MOEA-II
_target_: moteo_bench.algorithms.baselines.agemoea2
