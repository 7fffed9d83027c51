"""Turning about the vertical, which both the channels and the readers of results need."""

import numpy as np

from starnet.base.types import Reals


def turned(vectors: Reals, angles: Reals) -> Reals:
    """`vectors` (T, P, 3) after a turn about the vertical by `angles` (T,)."""
    cos, sin, (x, y, z) = np.cos(angles)[:, None], np.sin(angles)[:, None], np.moveaxis(vectors, -1, 0)
    return np.stack([cos * x - sin * y, sin * x + cos * y, z], axis=-1)
