"""The one place that states starnet's version."""

VERSION = "0.4.0"
