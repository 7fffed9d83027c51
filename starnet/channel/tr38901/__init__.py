"""The clustered delay lines and path losses of 3GPP TR 38.901."""

from starnet.channel.tr38901.model import CdlLink, Tr38901

__all__ = ["CdlLink", "Tr38901"]
