# pymoo's SMS-EMOA
_target_: moteo_bench.algorithms.baselines.smsemoa
