"""Model warnings, pre-run checks and the link budget."""
