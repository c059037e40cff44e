# Random search as a Python function
_function_: random_search.solve
_label_: Random (Python)
