# ZDT6, two objectives
_target_: moteo_bench.problems.functions.ZDT
number: 6
n_var: 10
