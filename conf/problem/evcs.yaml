# Charging stations on your own feeder: problem.feeder=FILE
_target_: moteo_bench.problems.evcs.EVCSProblem
