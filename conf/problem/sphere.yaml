# Sphere, one objective
_target_: moteo_bench.problems.functions.SingleObjective
function: sphere
