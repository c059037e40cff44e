# Optuna's NSGA-II, one point at a time. It needs the extra `tune`
_function_: optuna_solver.solve
_label_: Optuna NSGA-II
