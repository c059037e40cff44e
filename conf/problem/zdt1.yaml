# ZDT1, two objectives
_target_: moteo_bench.problems.functions.ZDT
number: 1
