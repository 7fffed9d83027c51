"""Channels and an objective to coefficients and beams. Knows nothing of time or files."""

from starnet.beamforming.objective import Objective
from starnet.optimizers.adapter import checked_coefficients
from starnet.optimizers.built_in import (
    AlignedOptimizer,
    AlternatingOptimizer,
    CvxpyOptimizer,
    GlobalOptimizer,
    RandomOptimizer,
)
from starnet.optimizers.interface import Coefficients, Optimizer, Problem
from starnet.optimizers.optimize import optimize
from starnet.optimizers.solution import Infeasible, Solution, Unreachable, solution_of
from starnet.optimizers.solving import Solutions, solve, solve_stack
from starnet.optimizers.table import Case, solver_for
from starnet.surface.link import cascade_of

__all__ = [
    "AlignedOptimizer",
    "AlternatingOptimizer",
    "Case",
    "Coefficients",
    "CvxpyOptimizer",
    "GlobalOptimizer",
    "Infeasible",
    "Objective",
    "Optimizer",
    "Problem",
    "RandomOptimizer",
    "Solution",
    "Solutions",
    "Unreachable",
    "cascade_of",
    "checked_coefficients",
    "optimize",
    "solution_of",
    "solve",
    "solve_stack",
    "solver_for",
]
