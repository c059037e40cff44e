# DTLZ3, three objectives by default
_target_: moteo_bench.problems.functions.DTLZ
number: 3
