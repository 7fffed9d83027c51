"""Quasi-Newton descent on a surface's free phases, with the best beams inside. It serves every objective and scheme."""

from starnet.optimizers.descent.surfaces import descend

__all__ = ["descend"]
