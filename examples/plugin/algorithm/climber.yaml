# An algorithm from this folder
_target_: hill_climber.HillClimber
step: 0.05
