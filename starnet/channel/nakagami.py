"""Nakagami fading, made from Rayleigh fading so that it varies over space and time as that does."""

from functools import lru_cache

import numpy as np

from starnet.base.types import Complexes, Reals

_LOG_POWERS = np.linspace(-40, 4.5, 8901)


def nakagami(rayleigh: Complexes, m: float) -> Complexes:
    """Each value keeps its phase, and its power moves to the same quantile of the gamma distribution with mean 1."""
    log_powers = np.log(rayleigh.real**2 + rayleigh.imag**2 + 1e-300)
    return rayleigh * np.exp((np.interp(log_powers, _LOG_POWERS, _log_quantiles(m)) - log_powers) / 2)


@lru_cache(maxsize=16)
def _log_quantiles(m: float) -> Reals:
    from scipy.special import gammainccinv, gammaincinv

    powers = np.exp(_LOG_POWERS)
    return np.log(np.where(powers < 1, gammaincinv(m, -np.expm1(-powers)), gammainccinv(m, np.exp(-powers))) / m)
