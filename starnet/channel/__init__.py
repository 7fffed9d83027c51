"""Positions to the channels d, g and v."""

from starnet.channel.blockage import Blockage, RandomBlockage, ScriptedBlockage
from starnet.channel.interface import Channel, Channels, Moments, Sampler
from starnet.channel.replay import Replay
from starnet.channel.rician import Rician
from starnet.channel.site import Poses, Site
from starnet.channel.tr38901 import Tr38901

__all__ = [
    "Blockage",
    "Channel",
    "Channels",
    "Moments",
    "Poses",
    "RandomBlockage",
    "Replay",
    "Rician",
    "Sampler",
    "ScriptedBlockage",
    "Site",
    "Tr38901",
]
