# Particle swarm with a grid archive
_target_: moteo_bench.algorithms.MOPSO
