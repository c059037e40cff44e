# Ackley, one objective
_target_: moteo_bench.problems.functions.SingleObjective
function: ackley
