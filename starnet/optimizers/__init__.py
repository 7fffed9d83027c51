"""Channels and a formulation to a plan: the surface and the beams. Knows nothing of time or files."""

from starnet.optimizers.adapter import checked_coefficients
from starnet.optimizers.built_in import (
    AlignedOptimizer,
    AlternatingOptimizer,
    CvxpyOptimizer,
    GlobalOptimizer,
    RandomOptimizer,
)
from starnet.optimizers.fixed import FixedOptimizer
from starnet.optimizers.interface import Optimizer
from starnet.optimizers.optimize import optimize
from starnet.optimizers.plan import Infeasible, Unreachable
from starnet.optimizers.solution import Solution
from starnet.optimizers.views.functions import (
    Case,
    Solutions,
    cascade_of,
    solution_of,
    solve,
    solve_for_samples,
    solve_stack,
    solver_for,
)
from starnet.optimizers.views.problem import Coefficients, Problem
from starnet.optimizers.views.problem import PosedObjective as Objective

__all__ = [
    "AlignedOptimizer",
    "AlternatingOptimizer",
    "Case",
    "Coefficients",
    "CvxpyOptimizer",
    "FixedOptimizer",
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
    "solve_for_samples",
    "solve_stack",
    "solver_for",
]
