"""One slot after another: arrivals, feedback, each stream's block, decoding, and what becomes of the packets."""

from typing import NamedTuple

from starnet.base.outcome import Outcome
from starnet.base.types import Codes, Flags, Indices, Reals
from starnet.kernels.jit import call, entry_kernel, heed_signals, inner_kernel
from starnet.mac.arrivals import Arrived
from starnet.mac.harq import NONE, Processes, clear_buffers, next_process
from starnet.mac.link_adaptation import GIVEN_RATE, OUTER_LOOP, PLUG_IN, Feedback, Offsets, outer_loop
from starnet.mac.queues import Finished, Queues, admit, end_block, fill_block, has_data, release
from starnet.mac.reports import NO_NEWS, Reports, exchange
from starnet.receivers.formats import DECODED, Formats, error_rate

_DECODED, _SIC_FAILED, _OWN_FAILED, _NO_DATA = (int(outcome) for outcome in Outcome)


class Offered(NamedTuple):
    """What the physical layer offers in T slots, if every stream is sent."""

    sending: Flags  # (T,) False during pilots and switching
    power: Reals  # (T, L) watts
    received: Reals  # (T, S, K, L) watts
    order: Codes  # (T, K, L)
    stages: Reals  # (T, K, L) the SINR of each stream that a user decodes, and NaN for the others
    planned_sinr: Reals  # (T, L)
    rates: Reals  # (T, L) bit/s/Hz, where there is no link adaptation
    targets: Reals  # (T, L) 0 for a user who asks for nothing
    parts: Reals  # (T, L) the fraction of a common stream that is each user's
    widths: Reals  # (T, L) each stream's share of the band, over that of its formats


class MacSettings(NamedTuple):
    """What stays the same through a run. A callback is its address and its context."""

    slot_s: float
    slot_bits: float  # that 1 bit/s/Hz carries
    noises: Reals  # (L,)
    residual: float
    rule: int
    loop: tuple[float, float, float]  # as `Olla.loop` gives it
    choose: tuple[int, int]
    decode: tuple[int, int]


class Slot(NamedTuple):
    """The slot in hand, which callbacks read and write."""

    row: Indices  # (1,)
    chosen: Indices  # (L,) the MCS for a new block
    process: Indices  # (L,) whose block is sent, or `NONE`
    is_addressed: Flags  # (K,) whether any of those blocks has data for the user
    failed: Codes  # (K, L) whether the user lost that block, or `NO_NEWS` if it did not try
    remaining: Reals  # (L,) the share of each stream's power that one user still hears
    sinrs: Reals  # (S,) of one stage


class Transmissions(NamedTuple):
    """What became of T slots, for each user or stream."""

    outcome: Codes  # (T, K)
    mcs: Codes  # (T, L) −1 for none
    attempt: Codes  # 0 for none
    rate: Reals  # bit/s/Hz
    user_rate: Reals  # (T, K) with the user's part of a common stream
    delivered: Reals  # bits


class MacState(NamedTuple):
    """All that one slot leaves to the next."""

    harq: Processes
    queues: Queues
    reports: Reports
    offsets: Offsets


@entry_kernel
def run_slots(
    first: int,
    offered: Offered,
    draws: Reals,
    arrived: Arrived,
    settings: MacSettings,
    formats: Formats,
    state: MacState,
    feedback: Feedback,
    now: Slot,
    sent: Transmissions,
    finished: Finished,
) -> None:
    """From the slot `first` on. `draws` (slots with data, K, L) are uniform, and decide which blocks are lost."""
    (harq, queues, reports, offsets), (users, streams), admitted, drawn = state, now.failed.shape, 0, 0
    for row in range(len(offered.sending)):
        slot, now.row[0] = first + row, row
        while admitted < len(arrived.slot) and arrived.slot[admitted] <= slot:
            admit(queues, arrived, admitted, finished)
            admitted += 1
        if settings.rule >= OUTER_LOOP:
            exchange(reports, slot, offered.stages[row], offered.power[row], offered.planned_sinr[row], feedback)
        if settings.rule == OUTER_LOOP:
            outer_loop(feedback, settings.loop, offsets, now.chosen)
        elif settings.rule == PLUG_IN:
            _call_back(settings.choose)
        if offered.sending[row]:
            for stream in range(streams):
                _send(slot, stream, offered, settings, formats, harq, queues, now, sent)
            if formats.model == DECODED:
                _call_back(settings.decode)
            for user in range(users):
                if formats.model != DECODED and now.is_addressed[user]:
                    sent.outcome[row, user] = _receive(user, offered, draws[drawn], settings, formats, harq, now)
            for stream in range(streams):
                if now.process[stream] != NONE:
                    _settle(stream, harq, queues, now, reports, slot % len(reports.failed), sent)
            drawn = min(drawn + 1, len(draws) - 1)
        for user in range(users):
            sent.delivered[row, user] += release(queues, user, slot + 1, settings.slot_s, finished)


@inner_kernel
def _call_back(callback: tuple[int, int]) -> None:
    call(callback[0], (callback[1],))
    heed_signals()


@inner_kernel
def _send(
    slot: int,
    stream: int,
    offered: Offered,
    settings: MacSettings,
    formats: Formats,
    harq: Processes,
    queues: Queues,
    now: Slot,
    sent: Transmissions,
) -> None:
    """Choose a stream's block: one to send again, or else a new one, or none."""
    row, process, users = now.row[0], next_process(harq, queues, stream, slot), len(now.failed)
    at, now.process[stream], has_new = (stream, process), NONE, False
    first, stop = (stream, stream + 1) if stream < users else (0, users)
    for user in range(users):
        now.failed[user, stream] = NO_NEWS
    for user in range(first, stop):
        now.is_addressed[user] &= stream == users
        has_new |= has_data(queues, user) and (stream < users or offered.parts[row, user] > 0)
    if process == NONE or not (harq.attempts[at] or has_new):
        return
    if offered.power[row, stream] == 0:  # Its data waits. It is in outage, unless it asks for nothing.
        if stream < users:
            idle = _DECODED if queues.fills_blocks[stream] and offered.parts[row, stream] == 0 else _NO_DATA
            sent.outcome[row, stream] = _OWN_FAILED if offered.targets[row, stream] > 0 else idle
        return
    if harq.attempts[at] == 0:
        harq.mcs[at] = 0 if settings.rule == GIVEN_RATE else now.chosen[stream]
        adapted_rate = formats.rates[stream, harq.mcs[at]] * offered.widths[row, stream]
        harq.rate[at] = offered.rates[row, stream] if settings.rule == GIVEN_RATE else adapted_rate
        clear_buffers(harq, stream, process)
        for user in range(first, stop):
            data, part = (stream, process, user), 1.0 if stream < users else offered.parts[row, user]
            bits = part * harq.rate[at] * settings.slot_bits
            # No packet is to hang on a common block for the sake of less than a bit.
            takes_part = stream < users or bits >= 1 or (bits > 0 and queues.fills_blocks[user])
            harq.is_open[data] = takes_part and has_data(queues, user)
            harq.parts[data] = part * harq.is_open[data]
            harq.first_packet[data], harq.packets_stop[data], harq.filler_bits[data] = fill_block(
                queues, user, bits * harq.is_open[data]
            )
    harq.attempts[at], harq.due[at], now.process[stream] = harq.attempts[at] + 1, slot + harq.round_trip, process
    sent.mcs[row, stream] = -1 if settings.rule == GIVEN_RATE else harq.mcs[at]
    sent.attempt[row, stream], sent.rate[row, stream] = harq.attempts[at], harq.rate[at]
    for user in range(first, stop):
        now.is_addressed[user] |= harq.is_open[stream, process, user]
        sent.user_rate[row, user] += (
            harq.rate[at] * harq.parts[stream, process, user] * harq.is_open[stream, process, user]
        )


@inner_kernel
def _receive(
    user: int, offered: Offered, draws: Reals, settings: MacSettings, formats: Formats, harq: Processes, now: Slot
) -> int:
    """A user's outcome after SIC. A block that it fails to decode stays as interference."""
    received = offered.received[now.row[0]]
    order = offered.order[now.row[0], user]
    streams = len(now.process)
    outcome = _DECODED
    for stream in range(streams):
        now.remaining[stream] = now.process[stream] != NONE
    for place in range(order[user] + 1):
        for stream in range(streams):
            process, is_common = now.process[stream], stream == len(now.failed)
            if process == NONE or order[stream] != place or (place == order[user] and stream != user and not is_common):
                continue
            at, width = (stream, process, user), offered.widths[now.row[0], stream]
            if not harq.is_decoded[at]:
                for s in range(len(received)):
                    disturbance = settings.noises[stream] * width
                    for other in range(streams):
                        disturbance += received[s, user, other] * now.remaining[other] if other != stream else 0.0
                    now.sinrs[s] = received[s, user, stream] / disturbance
                block = stream, harq.mcs[stream, process], harq.rate[stream, process], formats.shares[stream] * width
                attempt = harq.attempts[stream, process]
                chance = error_rate(formats, block, now.sinrs, harq.combining, attempt, harq.soft, at)
                harq.is_decoded[at] = draws[user, stream] >= chance
            now.failed[user, stream] = not harq.is_decoded[at]
            if harq.is_decoded[at]:
                now.remaining[stream] = settings.residual
            elif outcome == _DECODED:
                outcome = _OWN_FAILED if stream == user or now.process[user] == NONE else _SIC_FAILED
    return outcome


@inner_kernel
def _settle(
    stream: int, harq: Processes, queues: Queues, now: Slot, reports: Reports, news: int, sent: Transmissions
) -> None:
    """Report a first attempt at the ring's place `news`, and end a user's part of a block once it has it or never will.

    A user who fails to remove another user's stream loses its own. One who loses only a common stream does not.
    """
    row, at, (users, streams), is_wanted = now.row[0], (stream, now.process[stream]), now.failed.shape, False
    if streams == users:
        now.failed[stream, stream] = sent.outcome[row, stream] != _DECODED
    for user in range(users):
        data, has_failed = (stream, at[1], user), now.failed[user, stream] == 1
        if harq.attempts[at] == 1:
            reports.failed[news, user, stream], reports.mcs[news, stream] = now.failed[user, stream], harq.mcs[at]
        if harq.is_open[data] and (not has_failed or harq.attempts[at] == harq.transmissions):
            end_block(queues, user, harq.first_packet[data], harq.packets_stop[data], has_failed)
            sent.delivered[row, user] += 0.0 if has_failed else harq.filler_bits[data]
            harq.is_open[data] = False
        is_wanted |= harq.is_open[data]
    harq.attempts[at] *= is_wanted
