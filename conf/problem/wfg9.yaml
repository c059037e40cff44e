# WFG9, three objectives by default
_target_: moteo_bench.problems.functions.WFG
number: 9
