"""How metrics and keys are named for a reader: their words, units and caveats."""
