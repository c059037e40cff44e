# Uniform random search
_target_: moteo_bench.algorithms.RandomSearch
