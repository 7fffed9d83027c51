"""Validated keys, and the exchangeable parts that a scenario chooses by `kind`."""
