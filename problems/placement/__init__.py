"""Generators, capacitors and fixed loads on a feeder: the problem that most siting papers pose."""

from moteo_bench.problems.placement._problem import PlacementProblem

__all__ = ["PlacementProblem"]
