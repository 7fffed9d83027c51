"""Channels and rates to coefficients. Knows nothing of time or files."""

from starnet.optimizers.ao import AlternatingOptimizer
from starnet.optimizers.ao_cvxpy import CvxpyOptimizer
from starnet.optimizers.built_in import GlobalOptimizer
from starnet.optimizers.interface import Coefficients, Optimizer, Problem
from starnet.optimizers.optimize import optimize
from starnet.optimizers.solution import Solution

__all__ = [
    "AlternatingOptimizer",
    "Coefficients",
    "CvxpyOptimizer",
    "GlobalOptimizer",
    "Optimizer",
    "Problem",
    "Solution",
    "optimize",
]
