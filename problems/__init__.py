"""pymoo problems. They work in a plain pymoo script, without Hydra.

The test functions are in `functions`, and the charging-station model is in `evcs`.
"""
