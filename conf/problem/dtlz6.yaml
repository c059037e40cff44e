# DTLZ6, three objectives by default
_target_: moteo_bench.problems.functions.DTLZ
number: 6
