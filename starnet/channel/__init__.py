"""Positions to the channels d, g and v."""

from starnet.channel.blockage import Blockage, RandomBlockage, ScriptedBlockage
from starnet.channel.interface import Channel, Channels, Sampler, Site
from starnet.channel.replay import Replay
from starnet.channel.rician import Rician

__all__ = [
    "Blockage",
    "Channel",
    "Channels",
    "RandomBlockage",
    "Replay",
    "Rician",
    "Sampler",
    "ScriptedBlockage",
    "Site",
]
