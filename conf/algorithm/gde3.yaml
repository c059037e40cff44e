# pymoo's GDE3
_target_: moteo_bench.algorithms.baselines.gde3
