"""Telling whether a run's plug-ins are still those that made its result."""

from starnet.batch.plug_ins.fingerprint import PREFIX, Fingerprint, fingerprint_of, plug_ins_of

__all__ = ["PREFIX", "Fingerprint", "fingerprint_of", "plug_ins_of"]
