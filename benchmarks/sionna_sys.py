"""Sionna SYS on nr-network's layout, with full buffers: `python sionna_sys.py SLOTS [--massive]`.

It prints the processor seconds of a slot, and a cell's bits for each resource element. To favour
Sionna, the channel is drawn once and is not timed, and a slot is one symbol of 17 subcarriers.
This file imports nothing of ours, so that it can run in an environment of its own.
"""

import sys
import time

import numpy as np
import torch
from sionna.phy import config, ofdm
from sionna.phy.channel import GenerateOFDMChannel, tr38901
from sionna.phy.mimo import StreamManagement
from sionna.sys import (
    EESM,
    OuterLoopLinkAdaptation,
    PFSchedulerSUMIMO,
    PHYAbstraction,
    gen_hexgrid_topology,
)

CELLS, MTS, UNITS = 21, 10, 17
UNIT_HZ, UNIT_ELEMENTS, CARRIER_HZ = 5.76e6, 16 * 12 * 12, 4e9
UNIT_W, NOISE_W = 316 / UNITS, 10 ** (-19.5) * UNIT_HZ
DOWNLINK = {"mcs_table_index": 2, "mcs_category": 1}


def array(rows: int, columns: int, dual: bool, pattern: str) -> tr38901.PanelArray:
    polarisation = ("dual", "cross") if dual else ("single", "V")
    return tr38901.PanelArray(rows, columns, *polarisation, pattern, CARRIER_HZ)


def draw_channel(grid: ofdm.ResourceGrid, massive: bool) -> torch.Tensor:
    """A cell's MTs at a time, since all at once would take tens of gigabytes."""
    bs = array(4, 8, True, "38.901") if massive else array(1, 1, False, "38.901")
    mt = array(1, 2 if massive else 1, massive, "omni")
    model = tr38901.UMa(CARRIER_HZ, "low", mt, bs, "downlink")
    places, sites, turns, facing, speeds, indoors, los, copies, *_ = gen_hexgrid_topology(
        1, 1, MTS, "uma", isd=500.0, indoor_probability=0.8
    )
    parts = []
    for cell in range(CELLS):
        its = np.s_[:, cell * MTS : (cell + 1) * MTS]
        of_mts = turns[its], facing, speeds[its], indoors[its], los, copies[:, :, its[1]]
        model.set_topology(places[its], sites, *of_mts)
        parts.append(GenerateOFDMChannel(model, grid)(1))
    return torch.cat(parts, dim=1)


def run(slots: int, massive: bool) -> tuple[float, float]:
    layers, batch = 4 if massive else 1, [1, CELLS]
    grid = ofdm.ResourceGrid(1, UNITS, UNIT_HZ, num_tx=CELLS, num_streams_per_tx=MTS * layers)
    streams = StreamManagement(np.eye(CELLS, dtype=int).repeat(MTS, axis=0), MTS * layers)
    channel = draw_channel(grid, massive)
    precode = ofdm.RZFPrecodedChannel(grid, streams)
    equalise = ofdm.LMMSEPostEqualizationSINR(grid, streams)
    decode, effective_sinr = PHYAbstraction(), EESM()
    adapt = OuterLoopLinkAdaptation(decode, MTS, batch_size=batch)
    schedule = PFSchedulerSUMIMO(MTS, UNITS, 1, batch_size=batch, num_streams_per_ut=layers)
    served, reports = torch.zeros(*batch, MTS), torch.ones(*batch, MTS)
    acks, noise_w, total = -torch.ones(*batch, MTS, dtype=torch.int32), torch.tensor(NOISE_W), 0
    for slot in range(-1, slots):
        if slot == 0:
            start_s, total = time.process_time(), 0
        rates = torch.log2(1 + 10 ** (adapt.sinr_eff_db_last / 10))
        granted = schedule(served, rates[:, :, None, None].expand(*batch, 1, UNITS, MTS))
        served = granted.sum(dim=(2, 3, 5)) * rates  # by bits decoded, a dead link would take all
        power_w = granted.flatten(-2).permute(0, 1, 4, 2, 3) * UNIT_W / layers
        sinr = equalise(precode(channel, power_w, alpha=noise_w), noise_w)
        sinr = sinr.reshape(1, 1, UNITS, CELLS, MTS, layers).permute(0, 3, 1, 2, 4, 5)
        elements = (granted.sum(dim=(2, 3, 5)) * UNIT_ELEMENTS).int()
        mcs = adapt(elements, acks, reports, **DOWNLINK)
        reports = effective_sinr(sinr, mcs, **DOWNLINK)
        bits, acks, *_ = decode(mcs, sinr_eff=reports, num_allocated_re=elements, **DOWNLINK)
        total += int(bits.sum())
    return (time.process_time() - start_s) / slots, total / (slots * CELLS * UNITS * UNIT_ELEMENTS)


if __name__ == "__main__":
    config.seed = 1
    torch.set_num_threads(1)
    with torch.no_grad():
        print(*run(int(sys.argv[1]), "--massive" in sys.argv))
