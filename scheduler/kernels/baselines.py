"""The baselines' frame, from one emptied queue to the next.

An MT keeps each subcarrier that it gets until its queue is empty. Time counts in ticks: symbols on
the grid, and seconds otherwise.
"""

import math
from typing import NamedTuple

import numpy as np

from scheduler.kernels import GRANT, ON_PERIOD
from scheduler.kernels.compiler import Flags, Floats, Ints, Records, bare, inlined, kernel

ROUNDING = 1e-12
"""A queue is empty once no more than this share of it is left."""

PIECE = np.dtype([("mt", "i8"), ("start", "f8"), ("end", "f8"), ("carries", "f8")])
"""A subcarrier's time with one MT, and the bits that it carries in a tick."""


LEAST_AVERAGE_SHARE = 1e-6
"""Every MT counts as having had this share of the band, so those never served rank by how far a
subcarrier stands above their own mean."""

# What ranks the MTs on a subcarrier: nothing; the SNR; the rate over the average; a fixed priority.
IN_TURN, BY_SNR, BY_RELATIVE_RATE, BY_PRIORITY = range(4)


class Carrier(NamedTuple):
    """One subcarrier. It carries `data_hz * log2(1 + gain * power / noise_w)` bit/s."""

    noise_w: float  # times the SNR gap
    data_hz: float  # its width, less the overheads
    cap: float  # on bit/s/Hz
    share_w: float  # its equal share of the power
    least_snr_per_w: float  # below this an MT has no link on it


class _Rule(NamedTuple):
    """Who gets a free subcarrier: the waiting MT that ranks highest, or with no ranks the next."""

    rank: Floats  # subcarriers by MTs
    numbers: Ints  # of the MTs, in the problem
    turns: Ints  # who is next: the first at the frame's start, the last after it. They move on
    shift: int  # moves the turns along the band, so that no MT is stuck with one subcarrier


class _Frame(NamedTuple):
    rule: _Rule
    bits_per_tick: Floats  # subcarriers by MTs
    demand_bits: Floats  # these four are by MT
    left_bits: Floats
    waiting: Flags
    speed: Floats  # its bits in a tick
    held: Records  # the rest are by subcarrier: its present piece, which carries 0 if it is free,
    pieces: Records  # those that have ended,
    ended: Ints  # and their count
    lists: Ints  # room for two lists of subcarriers
    queue: Ints  # and for one of MTs


@kernel
def serve_frame(
    gain: Floats,
    demand_bits: Floats,
    layers: Ints,
    mts: Ints,
    nats: Floats,
    rates: Floats,
    carrier_fields: tuple[float, float, float, float, float],
    full_power: bool,
    symbol_s: float,
    stop: float,
    max_grants: int,
    ranking: int,
    weight: Floats,
    recent_bits: Floats,
    window_s: float,
    turns: Ints,
    shift: int,
) -> tuple[Records, Records, float, int, bool]:
    """Send until the queues are empty, or until the tick `stop`.

    The first three arrays and `recent_bits` cover all MTs. `mts` are those with demand, and `nats`
    and `weight` have a row for each of them: ln(1 + SNR) at equal power, and a factor on its rank.
    `weight` may be empty. `recent_bits`, those of the last `window_s`, and `turns` move on.

    Returns the grants, the on-periods, the time taken, the first MT with no link or −1, and
    whether an MT that was served has bits left.
    """
    carrier, tick_s = Carrier(*carrier_fields), symbol_s if symbol_s else 1.0
    rate_bps, band_bps = equal_power_rates(gain, mts, nats, rates, carrier_fields)
    subcarriers, rows, count, unlinked = gain.shape[1], np.empty(mts.size, np.int64), 0, -1
    score, average_bps, mixed = np.empty(mts.size), np.ones(mts.size), False
    for i, mt in enumerate(mts):
        if not band_bps[i]:
            unlinked = mt if unlinked < 0 else unlinked
            continue
        rows[count], count = i, count + 1
        mixed |= layers[mt] != layers[mts[rows[0]]]
        score[i], all_layers_bps = weight[i] if weight.size else 1.0, layers[mt] * band_bps[i]
        if ranking == BY_RELATIVE_RATE:
            average_bps[i] = recent_bits[mt] / window_s + LEAST_AVERAGE_SHARE * all_layers_bps
            score[i] *= all_layers_bps / average_bps[i]
        elif ranking == BY_SNR:  # the SNR settles ties at the rate cap
            score[i] = all_layers_bps * (1.0 + 1e-9 * nats[i].sum() / subcarriers)
    if count > max_grants:
        _keep_highest(rows[:count], score, max_grants)
        count = max_grants

    numbers, wanted_bits = np.empty(count, np.int64), np.empty(count)
    bits_per_tick = np.empty((subcarriers, count))
    rank = np.empty((subcarriers, 0 if ranking == IN_TURN else count))
    for at in range(count):
        i = rows[at]
        mt = numbers[at] = mts[i]
        wanted_bits[at] = demand_bits[mt]
        for n in range(subcarriers):
            bits_per_tick[n, at] = rate_bps[i, n] * tick_s
            if ranking == BY_RELATIVE_RATE:
                rank[n, at] = layers[mt] * rate_bps[i, n] / average_bps[i]
                rank[n, at] *= weight[i] if weight.size else 1.0
            elif ranking == BY_PRIORITY:
                rank[n, at] = weight[i] if rate_bps[i, n] else 0.0
            elif ranking == BY_SNR and mixed:
                rank[n, at] = layers[mt] * rate_bps[i, n] * (1.0 + 1e-9 * nats[i, n])
            elif ranking == BY_SNR:
                rank[n, at] = gain[mt, n] / carrier.noise_w

    # An MT's last symbol may be a piece of its own.
    most_pieces = int(min(2.0 * count, stop + 1.0 if symbol_s else math.inf))
    frame = _Frame(
        _Rule(rank, numbers, turns, shift),
        bits_per_tick,
        wanted_bits,
        wanted_bits.copy(),
        np.ones(count, np.bool_),
        np.zeros(count),
        np.zeros(subcarriers, PIECE),
        np.empty((subcarriers, most_pieces), PIECE),
        np.zeros(subcarriers, np.int64),
        np.empty((2, subcarriers), np.int64),
        np.empty(count, np.int64),
    )
    end, bits_wait = _run(frame, stop, symbol_s > 0.0), False
    for at in range(count):
        sent_bits = wanted_bits[at] - (frame.left_bits[at] if frame.waiting[at] else 0.0)
        bits_wait |= sent_bits < wanted_bits[at]
        if ranking == BY_RELATIVE_RATE:
            recent_bits[numbers[at]] += layers[numbers[at]] * sent_bits
    grants, on_periods = _as_grants(frame, gain, rates, carrier, full_power, tick_s)
    return grants, on_periods, end * tick_s, unlinked, bits_wait


@inlined
def equal_power_rates(
    gain: Floats,
    mts: Ints,
    nats: Floats,
    rates: Floats,
    carrier_fields: tuple[float, float, float, float, float],
) -> tuple[Floats, Floats]:
    """What each subcarrier carries to each of `mts`, under the cap and `rates`; and their sums."""
    carrier = Carrier(*carrier_fields)
    rate_bps, band_bps = np.zeros(nats.shape), np.zeros(mts.size)
    for i in range(mts.size):
        for n in range(nats.shape[1]):
            bits_per_hz = min(nats[i, n] / math.log(2), carrier.cap)
            if rates.size:
                reached = 0.0
                for step in rates:
                    reached = step if step <= bits_per_hz * (1 + 1e-9) else reached
                bits_per_hz = reached
            if gain[mts[i], n] / carrier.noise_w >= carrier.least_snr_per_w:
                rate_bps[i, n] = carrier.data_hz * bits_per_hz
                band_bps[i] += rate_bps[i, n]
    return rate_bps, band_bps


@kernel
def band_rates_bps(
    gain: Floats,
    mts: Ints,
    nats: Floats,
    rates: Floats,
    carrier_fields: tuple[float, float, float, float, float],
) -> Floats:
    """What each of `mts` would get with the band to itself."""
    return equal_power_rates(gain, mts, nats, rates, carrier_fields)[1]


@inlined
def _keep_highest(rows: Ints, score: Floats, count: int) -> None:
    """Move the rows with the highest scores to the front, in their order. The earlier wins ties."""
    kept = np.zeros(score.size, np.bool_)
    for _ in range(count):
        best = -1
        for i in rows:
            best = i if not kept[i] and (best < 0 or score[i] > score[best]) else best
        kept[best] = True
    at = 0
    for i in range(kept.size):
        if kept[i]:
            rows[at], at = i, at + 1


@inlined
def _as_grants(
    frame: _Frame, gain: Floats, rates: Floats, carrier: Carrier, full_power: bool, tick_s: float
) -> tuple[Records, Records]:
    """The grants, by subcarrier and time, and for each MT one on-period that spans its own.

    A grant has the least power that reaches its rate, or the next one up in the rate table.
    """
    numbers, pieces, ended = frame.rule.numbers, frame.pieces, frame.ended
    grants, row = np.empty(ended.sum(), GRANT), 0
    spans = np.zeros(numbers.size, ON_PERIOD)
    for n in range(ended.size):
        for at in range(ended[n]):
            piece, grant, row = pieces[n, at], grants[row], row + 1
            mt, span = numbers[piece["mt"]], spans[piece["mt"]]
            start_s, end_s = piece["start"] * tick_s, piece["end"] * tick_s
            grant["mt"], grant["subcarrier"] = mt, n
            grant["start_s"], grant["end_s"] = start_s, end_s

            bits_per_hz = piece["carries"] / tick_s / carrier.data_hz
            for step in rates:
                if step >= bits_per_hz * (1 - 1e-12):
                    bits_per_hz = step
                    break
            least_w = math.expm1(bits_per_hz * math.log(2)) / (gain[mt, n] / carrier.noise_w)
            grant["power_w"] = carrier.share_w if full_power else least_w

            span["start_s"] = min(span["start_s"], start_s) if span["end_s"] else start_s
            span["mt"], span["end_s"] = mt, max(span["end_s"], end_s)
    served = 0
    for span in spans:
        if span["end_s"]:
            spans[served], served = span, served + 1
    return grants, spans[:served]


@bare
def _run(frame: _Frame, stop: float, on_grid: bool) -> float:
    """Write each subcarrier's pieces, and return the tick at which the last ends."""
    now, mts_waiting = 0.0, frame.waiting.size
    free = listed = frame.lists[0]
    turn = frame.rule.turns[:1]
    closing, closed = frame.lists[1], 0  # subcarriers that are free again from the next symbol
    for n in range(free.size):
        free[n] = n
    while mts_waiting:
        turn[0] = _hand_out(frame, free, now, turn[0])
        turn = frame.rule.turns[-1:]
        if now >= stop:
            break
        mt, ticks = _next_to_empty(frame)
        until, free = now, free[:0]
        if not on_grid:
            # Rounded up, so that a short grant late in a long frame loses no bits.
            empty_at = np.nextafter(now + ticks, math.inf) if ticks else now
            until = min(empty_at, stop)
            if empty_at <= stop:
                free, mts_waiting = listed[: _dismiss(frame, mt, listed)], mts_waiting - 1
                for n in free:
                    _end(frame, int(n), until)
        elif ticks <= 1 + ROUNDING:
            held, mts_waiting = listed[: _dismiss(frame, mt, listed)], mts_waiting - 1
            used = _send_last_symbol(frame, held, frame.left_bits[mt], now)
            free = held[used:]
            for n in held[:used]:
                closing[closed], closed = n, closed + 1
        elif closed:
            until, free, closed = now + 1, closing[:closed], 0
        else:
            until = min(now + max(np.ceil(ticks * (1 - ROUNDING)) - 1, 1.0), stop)
        for other in range(frame.speed.size):
            frame.left_bits[other] -= (until - now) * frame.speed[other]
        now = until
    end = now + 1 if closed else now
    for n in range(frame.held.size):
        _end(frame, n, end)
    return end


@bare
def _next_to_empty(frame: _Frame) -> tuple[int, float]:
    """Which queue empties first, and after how many ticks. Brings the speeds up to date."""
    speed, left_bits = frame.speed, frame.left_bits
    for mt in range(speed.size):
        speed[mt] = 0.0
    for piece in frame.held:
        speed[piece["mt"]] += piece["carries"]
    first, ticks = 0, math.inf
    for mt in range(speed.size):
        if speed[mt] and left_bits[mt] / speed[mt] < ticks:
            first, ticks = mt, left_bits[mt] / speed[mt]
    is_empty = speed[first] and left_bits[first] <= ROUNDING * frame.demand_bits[first]
    return first, 0.0 if is_empty else ticks


@bare
def _send_last_symbol(frame: _Frame, held: Ints, bits: float, now: float) -> int:
    """An MT takes as few of its subcarriers as will do. Puts those first, and counts them."""
    _sort_best_first(held, frame.held)
    full, full_bits = 0, 0.0
    while full < held.size - 1:
        carries = frame.held[held[full]]["carries"]
        if full_bits + carries >= bits * (1 - ROUNDING):
            break
        full, full_bits = full + 1, full_bits + carries
    last = frame.held[held[full]]
    rest = min(bits - full_bits, last["carries"])
    for at in range(held.size):
        _end(frame, held[at], now + 1 if at < full else now)
    last["start"], last["carries"] = now, rest
    _end(frame, held[full], now + 1)
    return full + 1


@bare
def _sort_best_first(subcarriers: Ints, held: Records) -> None:
    """Shell's sort, by falling rate and then by number. Numba's own take seconds to compile."""
    gap = subcarriers.size
    while gap > 1:
        gap = gap // 3 + 1
        for moved in range(gap, subcarriers.size):
            n, at = subcarriers[moved], moved
            while at >= gap:
                other = subcarriers[at - gap]
                lead = held[n]["carries"] - held[other]["carries"]
                if lead < 0 or (lead == 0 and n > other):
                    break
                subcarriers[at], at = other, at - gap
            subcarriers[at] = n


@bare
def _dismiss(frame: _Frame, mt: int, held: Ints) -> int:
    """Take an MT off the waiting list. Writes the subcarriers that it holds, and counts them."""
    frame.waiting[mt] = False
    count = 0
    for n in range(held.size):
        if frame.held[n]["mt"] == mt and frame.held[n]["carries"]:
            held[count], count = n, count + 1
    return count


@bare
def _hand_out(frame: _Frame, free: Ints, now: float, turn: int) -> int:
    """Gives the number of the MT whose turn it is afterwards."""
    rule, queue, count = frame.rule, frame.queue, 0
    first = 0  # in the queue of waiting MTs: whose turn it is
    for mt in range(queue.size):
        if frame.waiting[mt]:
            queue[count], count, first = mt, count + 1, first + (rule.numbers[mt] < turn)
    for at in range(free.size):
        n = free[at]
        if rule.rank.size:
            mt = _highest(rule.rank[n], queue[:count])
        else:
            place = first + (at - rule.shift) % free.size
            mt = _next_with_link(frame.bits_per_tick[n], queue[:count], place)
        piece = frame.held[n]
        piece["mt"], piece["start"], piece["carries"] = mt, now, frame.bits_per_tick[n, mt]
    if free.size:
        turn = rule.numbers[queue[(first + free.size - 1) % count]] + 1
    return turn


@bare
def _highest(rank: Floats, queue: Ints) -> int:
    best: int = queue[0]
    for mt in queue:
        best = mt if rank[mt] > rank[best] else best
    return best


@bare
def _next_with_link(bits_per_tick: Floats, queue: Ints, place: int) -> int:
    """An MT that could receive nothing on its subcarrier passes it to the next that can."""
    last = place + queue.size
    while place < last and not bits_per_tick[queue[place % queue.size]]:
        place += 1
    mt: int = queue[place % queue.size]
    return mt


@bare
def _end(frame: _Frame, n: int, tick: float) -> None:
    piece = frame.held[n]
    if piece["carries"] > 0 and tick > piece["start"]:
        piece["end"] = tick
        frame.pieces[n, frame.ended[n]] = piece
        frame.ended[n] += 1
    piece["carries"] = 0.0
