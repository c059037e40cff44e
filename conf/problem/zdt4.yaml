# ZDT4, two objectives
_target_: moteo_bench.problems.functions.ZDT
number: 4
n_var: 10
