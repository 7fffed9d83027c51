"""Beams for given channels."""
