# ZDT2, two objectives
_target_: moteo_bench.problems.functions.ZDT
number: 2
