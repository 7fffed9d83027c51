"""Every use of a private name of Numba or SciPy. Whoever imports one of these modules has a public fallback."""
