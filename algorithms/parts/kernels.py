"""The decorator that compiles this package's numba kernels."""

from moteo_bench._kernels import kernel

__all__ = ["kernel"]
