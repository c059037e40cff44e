# pymoo's NSGA-II
_target_: moteo_bench.algorithms.baselines.nsga2
