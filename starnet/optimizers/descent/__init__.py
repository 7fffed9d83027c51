"""Quasi-Newton descent on a surface with its beams: tuned for the built-in parts, and general for any."""

from starnet.optimizers.descent.surfaces import general_descent, tuned_descent

__all__ = ["general_descent", "tuned_descent"]
