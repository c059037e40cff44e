# Lemming algorithm (its multi-objective form is a reconstruction)
_target_: moteo_bench.algorithms.MOALA
