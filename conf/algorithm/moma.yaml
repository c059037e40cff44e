# Mayfly algorithm
_target_: moteo_bench.algorithms.MOMA
