"""Small scenarios for tests."""

import numpy as np

from scenarios import load_scenario
from scenarios.build import assemble

NO_LOSS = {"exponent": 0, "reference_db": 0}


def scenario_of(mt=None, **tables):
    return load_scenario({"mt": [{"distance_m": 400} | (mt or {})], **tables})


def world_of(mt=None, replication=0, **tables):
    return assemble(scenario_of(mt, **tables), replication).world


def gains(world, frame=0, time_s=0.0):
    return world.channel.gain(frame, time_s, np.arange(len(world.mts)))
