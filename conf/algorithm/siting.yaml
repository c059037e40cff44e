# Our solver for the station problems alone
_target_: moteo_bench.algorithms.Siting
