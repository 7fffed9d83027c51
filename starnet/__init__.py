"""A discrete-event link-level simulator for STAR-RIS links."""
