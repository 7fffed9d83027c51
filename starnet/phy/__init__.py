"""The physical layer: from a slot's channels and plan to SINRs and outcomes. Knows nothing of events."""
