"""Compiling with Numba, and the numerical building blocks that kernels share."""
