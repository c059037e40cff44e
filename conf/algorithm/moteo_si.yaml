# Our shift-invariant successor of MOTEO
_target_: moteo_bench.algorithms.MOTEOSI
