"""What a run writes to its result file."""
