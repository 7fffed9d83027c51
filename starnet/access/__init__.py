"""NOMA and OMA: powers, SINR and receivers."""
