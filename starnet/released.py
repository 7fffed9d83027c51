"""The import paths of earlier releases whose names now live elsewhere. `optimizers/views` has their tuples."""

# For each package, the names that it still gives, by their present home.
MOVED = {
    "starnet.access": {
        "starnet.receivers": (
            "BlerTable",
            "Decoded",
            "FiniteBlocklength",
            "Outcome",
            "Receiver",
            "Reception",
            "Service",
            "Symbols",
            "Threshold",
        ),
    },
}
