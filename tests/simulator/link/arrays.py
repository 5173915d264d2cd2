"""A cell with antennas whose figures can be worked out by hand."""

from scenarios import load_scenario

BAND_HZ, SLOT_S = 24 * 180e3, 1e-3
DATA_HZ = 24 * 12 * 12 / SLOT_S  # resource elements a second
FULL = {"traffic": {"model": "full-buffer"}}
POWER_W = 10**2.5
# TR 38.864's category 1 in set 1, with a watt for a unit.
MICRO_W, ANTENNA_W, AMPLIFIER_W = 55, 0.4 * 225, 0.6 * 225
CLUSTERS = {"model": "rayleigh", "path_loss": {"model": "tr38901", "environment": "uma"}}


def rank_one(*snrs_db):
    """By MT: the SNR from one unit with all of the BS's power to one antenna."""
    return {
        "model": "fixed",
        "gain": [[10 ** (db / 10) * BAND_HZ * 1e-3 / POWER_W] for db in snrs_db],
    }


def massive(*mts, channel, frames=4, antennas=(), bs=(), radio=(), **link):
    """One unit of 24 resource blocks, in slots of 1 ms. Rates follow Shannon's."""
    energy = {"model": "tr38840", "bandwidth_hz": 100e6, "unit_w": 1}
    return load_scenario(
        {
            "frames": frames,
            "frame": {"period_s": SLOT_S},
            "radio": {
                "nr": {"numerology": 0, "resource_blocks": 24, "blocks_per_unit": 24},
                "noise_dbm_per_hz": 0,
                **dict(radio),
            },
            "link": {"max_bits_per_hz": 100} | link,
            "channel": channel,
            "bs": {
                "avg_power_w": POWER_W,
                "antennas": dict(antennas),
                "energy": {"model": "tr38864", "category": 1, "reference_set": 1, "unit_w": 1},
                **dict(bs),
            },
            "mt": [{"energy": energy, "awake": "always", **mt} for mt in mts],
        }
    )


def scattered(*mts, **tables):
    """MTs at 200 m, whose channels have four layers and stand still."""
    mts = [{"distance_m": 200, **mt} for mt in mts]
    return massive(
        *mts, channel=CLUSTERS, radio={"noise_dbm_per_hz": -174, "noise_figure_db": 30}, **tables
    )
