# MOTEO-GM, the paper's algorithm
_target_: moteo_bench.algorithms.MOTEOGM
