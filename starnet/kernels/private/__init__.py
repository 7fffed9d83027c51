"""Every use of a private name of Numba. Whoever imports one of these modules has a public fallback."""
