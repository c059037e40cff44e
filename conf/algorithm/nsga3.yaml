# pymoo's NSGA-III
_target_: moteo_bench.algorithms.baselines.nsga3
