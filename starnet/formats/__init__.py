"""Users' text, tables and array files to plain arrays. Knows nothing of radio."""
