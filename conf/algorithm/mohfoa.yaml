# Hawkfish algorithm (a reconstruction)
_target_: moteo_bench.algorithms.MOHFOA
