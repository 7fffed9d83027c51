"""A block's decoded slots under the names, and in the shapes, of the result file. Each dataset is made only here."""

from collections.abc import Iterator

import numpy as np

from starnet.access.interface import WHOLE
from starnet.base.subbands import subbands_last
from starnet.base.types import Array
from starnet.phy.block import Block

Datasets = Iterator[tuple[str, Array]]


def datasets_of(block: Block, rows: slice) -> dict[str, Array]:
    """All that is known of some slots. The file's layout chooses among them, and the warnings read a few more."""
    groups = _world, _sent, _heard, _common_stream, _decoded
    return {name: values for group in groups for name, values in group(block, rows)}


def _world(block: Block, rows: slice) -> Datasets:
    world = block.world
    yield "time", world.time[rows]
    yield "position", world.position[rows]
    yield "side", (~world.behind[rows]).view(np.int8)
    for name, values in world.channels()._asdict().items():
        yield name, values[rows]
    if world.poses:
        yield "ap_position", world.poses.ap[rows]
        yield "surface_position", world.poses.centre[rows]
        yield "turn", world.poses.turn[rows]


def _sent(block: Block, rows: slice) -> Datasets:
    sent, users = block.sent, block.sinr.shape[1]
    yield "reconfiguration", block.configurations.number[block.active[rows]]
    yield "sending", block.sending[rows]
    yield "data_share", block.sending[rows] * block.data_share
    yield "ap_power", block.ap_power[rows]
    yield "beams", subbands_last(sent.vectors[rows, :, :users])
    yield "order", sent.order[rows].diagonal(axis1=1, axis2=2)
    yield "sent_rate", sent.rates[rows]
    if sent.allocation is not None:
        yield "band_share", sent.allocation["share"][rows, :users]
        yield "common_part", sent.allocation["part"][rows, :users]
    if block.amplifiers:
        yield "noise_rise", block.amplifiers.noise_rise[rows]
        yield "gain_scale", block.amplifiers.gain_scale[rows]
        yield "amplifier_power", block.amplifier_power(rows)


def _heard(block: Block, rows: slice) -> Datasets:
    own, channels, users = block.messages(rows), block.channels[rows], block.sinr.shape[1]
    yield "power", own.power
    yield "channel", own.channel * np.sqrt(block.amplifiers.noise_rise[rows]) if block.amplifiers else own.channel
    yield "gain", np.einsum("tskm,tskm->tk", channels, channels.conj()).real / channels.shape[1]
    yield "sinr", own.sinr
    yield "sic_sinr", block.sic_sinr[rows, :, :users]
    yield "eavesdropper_rate", block.leaked[rows]
    if block.subband_sinr is not None:
        stages = block.subband_sinr[rows]
        of_message = stages[..., users] if block.multiplex.common == WHOLE else stages.diagonal(0, 2, 3)
        yield "subband_sinr", subbands_last(np.nan_to_num(of_message))


def _common_stream(block: Block, rows: slice) -> Datasets:
    if block.multiplex.common:
        yield "common_power", block.power[rows, -1]
        yield "common_beam", subbands_last(block.sent.vectors[rows, :, -1])
        yield "common_sinr", block.sic_sinr[rows, :, -1]
        if block.mac:
            yield "common_mcs", block.mac.mcs[rows, -1]


def _decoded(block: Block, rows: slice) -> Datasets:
    users = block.sinr.shape[1]
    yield "outcome", block.outcome[rows]
    if block.bit_counts is not None:
        yield from zip(("bits", "bit_errors"), block.bit_counts[:, rows], strict=True)
    if block.mac:
        # A user with no block of its own has the common one's, if that has data for it.
        has_only_common = (block.mac.attempt[rows, :users] == 0) & (block.sent.rates[rows] > 0)
        for name, values in (("mcs", block.mac.mcs[rows]), ("attempt", block.mac.attempt[rows])):
            yield name, np.where(has_only_common, values[:, -1:], values[:, :users])
        yield "delivered_rate", block.mac.delivered[rows]
