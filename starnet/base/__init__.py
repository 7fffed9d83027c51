"""What every other package builds on: errors, warnings, array types, units, limits and random streams."""
