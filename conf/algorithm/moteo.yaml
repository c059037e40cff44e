# MOTEO as published in 2022
_target_: moteo_bench.algorithms.MOTEO
