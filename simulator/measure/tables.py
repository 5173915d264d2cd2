"""The keys of a run's summary and the columns of its tables, as data.

A figure that does not apply, such as the delay where no packet arrived, is None in the summary
and NaN in a table. Times count from the start of the run, warm-up included.
"""

from typing import Literal, NamedTuple

BS = -1
"""The BS's number in a `radio` column."""

DEFAULT_RECORD = range(20)
"""The frames whose grants and states are kept unless others are asked for."""

SATISFIED_AT_CAPACITY = 0.9
"""The least `satisfied_share` of a cell within its capacity (TR 38.838)."""


class Column(NamedTuple):
    """A column or a summary key. `dtype` is as pandas spells it."""

    dtype: Literal["int32", "int64", "float64", "bool", "str"]
    meaning: str


def _count(meaning: str) -> Column:
    return Column("int64", meaning)


def _index(meaning: str) -> Column:
    return Column("int32", meaning)


def _real(meaning: str) -> Column:
    return Column("float64", meaning)


_PACKETS = {
    "offered_packets": _count("Packets that arrived, or were waiting when the warm-up ended."),
    "delivered_packets": _count("Packets whose last bit was received."),
    "late_packets": _count("Packets delivered after their delay budget, or still queued past it."),
    "dropped_packets": _count("Packets dropped: full buffer, `drop_late` or empty battery."),
    "delay_mean_s": _real("Mean time from a delivered packet's arrival to its last bit."),
    "delay_p50_s": _real("Median of that delay, within 1 %."),
    "delay_p95_s": _real("Its 95th percentile, within 1 %."),
    "delay_p99_s": _real("Its 99th percentile, within 1 %."),
    "delay_max_s": _real("Its maximum."),
    "stalls": _count("Times that a `video` stopped playing for want of a segment."),
    "stall_share": _real("Share of the time for which it stood still; the mean over viewers."),
}

_THROUGHPUTS = {
    "goodput_bps": _real("Bits of the packets delivered whole, and of full buffers, per second."),
    "user_throughput_bps": _real("Mean over delivered packets of the size over the delay."),
}

SCALARS = {
    "frames": _count("Frames measured."),
    "busy_frames": _count(
        "Frames in which the scheduler was asked, or a block was sent again; summed over cells."
    ),
    "duration_s": _real("Time measured."),
    "bs_energy_j": _real("Energy that the BS drew; in a network, all cells."),
    "mt_total_energy_j": _real("Energy that all MTs drew."),
    "bs_mean_power_w": _real("That energy over the duration; the mean for each cell, on or off."),
    "mt_mean_power_w": _real("Mean over MTs of the energy over the duration."),
    "radiated_j": _real("Energy that the BS radiated."),
    "objective_j": _real("Measured: the BS's and the MTs' energy, each times its weight."),
    "planned_objective_j": _real("The schedulers' planned objective, plus the sleep floor."),
    "bs_bits_per_j": _real("Delivered bits over the BS's energy."),
    "mt_bits_per_j": _real("Delivered bits over all MTs' energy."),
    "spectral_efficiency": _real("Delivered bits over bandwidth and the time with data; bit/s/Hz."),
    "throughput_bps": _real("Delivered bits over the duration."),
    **_THROUGHPUTS,
    "user_throughput_p5_bps": _real("The 5th percentile of the MTs' means; a starved MT counts 0."),
    "offered_bps": _real("Bits that arrived after the warm-up, per second, without full buffers."),
    "resource_utilisation": _real("Granted over available downlink resource blocks, by symbol."),
    "mean_layers": _real("Mean rank over the granted resource blocks."),
    "mean_active_units": _real("Mean of the transceiver units that radiated, over the same."),
    "bs_on_share": _real("Share of the duration for which the BS was active."),
    "mt_on_s": _real("Mean over MTs of the time awake, receiving or listening for control."),
    "mt_on_share": _real("That time over the duration."),
    "delivered_share": _real("Delivered over offered bits. Full-buffer MTs are left out."),
    "failed_share": _real("Share of the bits sent that could not be decoded."),
    "first_try_error_share": _real("Under HARQ: share of the blocks that failed at the first try."),
    **_PACKETS,
    "late_share": _real("Late over offered packets."),
    "dropped_share": _real("Dropped over offered packets."),
    "satisfied_share": _real("Share of the MTs with packets that had over 99 % of them in time."),
    "fairness": _real("Jain's index of the throughputs of the MTs that were offered data."),
    "peak_radiated_w": _real("Highest radiated power at any instant."),
    "peak_bs_w": _real("Highest power that the BS drew, transitions aside."),
    "lifetime_s": _real("Shortest battery life among the MTs, projected if none ran out."),
    "empty_mts": _count("MTs whose battery ran out."),
    "uncovered_mts": _count(
        "In a network: MTs below `network.coverage_snr_db`. They stay in all figures."
    ),
    "sleep_commands": _count("Sleep commands sent, with skips and DRX Commands."),
    "non_nr_commands": _count("Those of them that NR could not have sent."),
    "worst_gap": _real("Largest certificate of any frame."),
    "lower_bound_j": _real("With `bound`: no schedules that send each frame's bits cost less."),
    "bound_distance": _real("With `bound`: the frames' `objective_j` over that bound, minus 1."),
    "genie_bound_j": _real("With `genie`: no schedule delivers these packets in time for less."),
    "genie_distance": _real("With `genie`: the measured `objective_j` over that bound, minus 1."),
}

LISTS = {
    "mt_energy_j": _real("Energy that each MT drew."),
    "offered_bits": _count("Bits that arrived, or were waiting when the warm-up ended."),
    "delivered_bits": _count("Bits received."),
    "dropped_bits": _count("Bits dropped."),
    "queued_bits": _count("Bits still waiting at the end, with those in flight."),
}

SUMMARY = SCALARS | LISTS

FRAMES = {
    "frame": _count("The frame's number; for a stretch of idle frames, the first one's."),
    "count": _index(
        "Frames in this row: 1, or the length of an idle stretch. "
        "A network sums up the frames that are not recorded in longer rows."
    ),
    "start_s": _real("When it starts."),
    "duration_s": _real("Time until the next row starts."),
    "mts": _index("MTs that had data and could be reached; 0 in an idle stretch."),
    "awake_s": _real("Time for which some MT was on for data (the paper's T)."),
    "demand_bits": _count("Bits that the scheduler was asked to carry."),
    "delivered_bits": _count("Bits received."),
    "radiated_j": _real("Energy radiated."),
    "objective_j": _real("Objective of the schedule as laid out, above the sleep floor."),
    "planned_objective_j": _real("Objective that the scheduler planned, above the sleep floor."),
    "gap": _real("The scheduler's certificate, if it gave one."),
    "lower_bound_j": _real("With `bound`: the least objective for the bits sent in this frame."),
}

_CLASS = Column("str", "The name of the `[[mt]]` table, or `mt.` and its index if it has none.")

MTS = {
    "mt": _index("The MT's number."),
    "name": Column("str", "Its label."),
    "class": _CLASS,
    "energy_j": _real("Energy that it drew."),
    "mean_power_w": _real("That energy over the duration."),
    "on_s": _real("Time awake, receiving or listening for control."),
    "wakes": _count("Times that it woke."),
    **{name: column for name, column in LISTS.items() if name.endswith("_bits")},
    "in_flight_bits": _count("Under HARQ: those of the queued bits that have been sent."),
    "failed_bits": _count("Bits sent that it could not decode, which stayed in the queue."),
    "first_try_error_share": SCALARS["first_try_error_share"],
    "throughput_bps": _real("Delivered bits over the duration."),
    **_THROUGHPUTS,
    **_PACKETS,
    "in_time_share": _real("Packets delivered in time, over those and the late and dropped ones."),
    "battery_left_j": _real("Charge left at the end."),
    "lifetime_s": _real("When its battery ran out, or would at its mean power."),
    "empty": Column("bool", "Whether its battery ran out."),
    "mean_sinr_db": _real(
        "At its start: with no fading, equal power and the mean interference, before the SNR gap. "
        "In a network: with every other running cell at full power."
    ),
    "distance_m": _real("Its ground distance from the BS at the start."),
    "x_m": _real(
        "Among neighbours: how far east of the BS it starts. In a network: as in `cells`."
    ),
    "y_m": _real("Among neighbours: how far north."),
    "indoors": Column("bool", "Whether `indoor_share` put it indoors."),
    "cell": _index("The cell that serves it; 0 without a network."),
    "uncovered": Column("bool", "Whether its SNR is below `network.coverage_snr_db`."),
    **{
        f"layer{layer}_gain_db": _real(
            f"With `bs.antennas`: the mean gain of its {rank} layer with the running units, over "
            "that between one unit and one MT antenna, before any loss."
        )
        for layer, rank in enumerate(("strongest", "second", "third", "fourth"), 1)
    },
}

_OF_ANY_MTS = (
    *("mt_total_energy_j", "mt_mean_power_w", "mt_bits_per_j", "mt_on_s", "mt_on_share"),
    *("throughput_bps", *_THROUGHPUTS, "delivered_share", "failed_share", *_PACKETS),
    *("late_share", "dropped_share", "satisfied_share", "fairness", "lifetime_s", "empty_mts"),
    *("first_try_error_share", "user_throughput_p5_bps", "offered_bps", "uncovered_mts"),
)
CLASSES = {
    "class": _CLASS,
    "mts": _index("MTs in the class."),
    **{name: SCALARS[name] for name in _OF_ANY_MTS},
}

_CELL = {"cell": _index("The cell's number; 0 without a network.")}

CELLS = {
    **_CELL,
    "x_m": _real(
        "In a network: how far east it stands, of the middle site or of the middle of a list's "
        "latitudes and longitudes; or as the list gives it in metres."
    ),
    "y_m": _real("How far north."),
    "azimuth_deg": _real("Where it faces, clockwise from north."),
    "height_m": _real("Its antenna's height."),
    "tilt_deg": _real("How far below the horizon its beam points."),
    "off": Column("bool", "Whether `network.off` has switched it off."),
    "mts": _index("MTs attached."),
    **{name: column for name, column in SCALARS.items() if not name.startswith("genie")},
}

_RADIO = _index(f"The MT's number, or {BS} for the BS.")

ENERGY = {
    "radio": _RADIO,
    "state": Column(
        "str",
        "`active`, `control`, a sleep state's name or `empty`; or the extra energy of "
        "`radiating`, sleep `transitions`, `feedback` or `switching` of the bandwidth part, which "
        "take no time of their own.",
    ),
    "time_s": _real("Time in the state. A radio's times sum to the duration."),
    "energy_j": _real("Energy in the state. A radio's energies sum to its total."),
}

DELAYS = {
    "mt": _index("The MT's number."),
    "low_s": _real("Lower edge of a bin. Bins are alike in all runs; empty ones are left out."),
    "high_s": _real("Its upper edge."),
    "packets": _count("Delivered packets whose delay lay in the bin."),
}

GRANTS = {
    "frame": _count("The frame's number."),
    "mt": _index("The MT's number."),
    "subcarrier": _index("The subcarrier, or unit of resource blocks."),
    "start_s": _real("When it starts."),
    "end_s": _real("When it ends."),
    "power_w": _real("Radiated power."),
    "rate_bps": _real("The rate that the BS chose, on the channel as it knew it."),
    "bits": _real("Rate times length."),
    "failed": Column("bool", "Whether the MT could not decode it."),
    "tries": _index("Under HARQ: 1 for a first transmission, 2 for its first repeat, and so on."),
    "layers": _index("Its rank. The rate and the bits are those of all its layers."),
    "active_units": _index("The transceiver units that radiated it; 1 without antennas."),
}

STATES = {
    "radio": _RADIO,
    "state": Column("str", "`active`, `control`, a sleep state's name or `empty`."),
    "start_s": _real("When it starts, or the recorded frames do."),
    "end_s": _real("When it ends, or the recorded frames do."),
    "power_w": _real(
        "Power drawn, without transitions; for the BS, before slope × radiated power."
    ),
    "transition_j": _real("Energy charged as it began, for going to sleep and waking again."),
    "whole_start_s": _real("When the radio entered the state, even before the recorded frames."),
    "whole_end_s": _real("When it left it, even after them. NaN if the run ended first."),
    "bandwidth_hz": _real("With `bandwidth_parts_hz`: the MT's active part as the row starts."),
}

REASONS = {
    "mt": _index("The MT's number."),
    "reason": Column(
        "str",
        "Why it could be reached: `on-duration`, `inactivity timer`, `wake-up signal`, "
        "`retransmission`, `cross-slot grant`, `switching grant`, `release window`, a scheduler's "
        "`booking`, or `always on`. Several may hold at once. Back-to-back frames have none.",
    ),
    "start_s": _real("When it starts to hold, or the recorded frames do."),
    "end_s": _real("When it stops, or the recorded frames do."),
}

COMMANDS = {
    "frame": _count("The frame in whose control symbols it went."),
    "mt": _index("The MT's number."),
    "kind": Column(
        "str", "A scheduler's `sleep`; or by `mt.drx`, a `skip`, `drx-command` or `wake-up`."
    ),
    "time_s": _real("When that frame starts."),
    "until_s": _real("For `sleep` and `skip`: the MT does not listen again before this."),
}

PACKETS = {
    "mt": _index("The MT's number."),
    "arrival_s": _real("When it reached the BS."),
    "bits": _count("Its size."),
    "deadline_s": _real("Its arrival plus the delay budget, if there is one."),
    "end_s": _real("When it was delivered or dropped."),
    "outcome": Column("str", "`delivered`, `dropped`, or still `queued` at the run's end."),
    "measured": Column("bool", "Whether it counts in the figures: false if the warm-up ended it."),
    "packet": _count("Its number among the MT's packets; -1 if the buffer had no room for it."),
}

SEGMENTS = {
    "mt": _index("The MT's number."),
    "packet": _count("The packet's number, as in `packets`."),
    "start_s": _real("When a block with some of it starts. The MT's `grants` then are that block."),
    "end_s": _real("When the block ends."),
    "bits": _count("The packet's bits in the block."),
}

VARIABLES = {
    "frame": _count("The frame in which the scheduler called `cell.log`, even in the warm-up."),
    "time_s": _real("When that frame starts."),
    "mt": _index("The MT's number, or -1 for a value of the whole cell."),
    "name": Column("str", "The scheduler's name for the variable."),
    "value": _real("Its value."),
}

TABLES = {
    "frames": FRAMES | _CELL,
    "mts": MTS,
    "classes": CLASSES,
    "cells": CELLS,
    "energy": ENERGY | _CELL,
    "delays": DELAYS | _CELL,
    "grants": GRANTS | _CELL,
    "states": STATES | _CELL,
    "commands": COMMANDS | _CELL,
    "packets": PACKETS | _CELL,
    "segments": SEGMENTS | _CELL,
    "reasons": REASONS | _CELL,
    "variables": VARIABLES | _CELL,
}
