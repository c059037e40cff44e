"""Hydra config groups: problem, algorithm and experiment."""
