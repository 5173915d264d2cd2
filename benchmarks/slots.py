"""What a 5G frame costs: beside ns-3, under each kind of work, stepped, and as a cell grows."""

import warnings
from dataclasses import replace
from functools import partial
from types import SimpleNamespace

import numpy as np

from benchmarks import ns3
from benchmarks.timing import Rows, least_seconds, times, versus
from scenarios import ScenarioWarning, load_scenario
from scenarios.build import build_world
from scenarios.standards import HIGHEST_BITS_PER_HZ
from simulator.policy import resolve
from simulator.simulation import Simulation, simulate

FAIR = "proportional-fair"
SATURATED = {
    "format": 1,
    "seed": 3,
    "frames": 2000,
    "frame": {"period_s": 1e-3},
    "radio": {
        "nr": {"numerology": 0, "bandwidth_hz": 20e6, "blocks_per_unit": 7},
        "carrier_hz": 2.1e9,
        "noise_figure_db": 33,
        "snr_gap_db": 3,
    },
    "link": {"max_bits_per_hz": HIGHEST_BITS_PER_HZ},
    "channel": {
        "model": "tdl",
        "profile": "tdl-c",
        "delay_spread_s": 100e-9,
        "path_loss": {"model": "tr38901", "environment": "uma"},
    },
    "bs": {
        "avg_power_w": 79.4,
        "weight": 0.001,
        "budget": "slot",
        "energy": {"model": "tr38864", "category": 1, "reference_set": 2},
    },
    "mt": [
        {
            "count": 12,
            "drop": {"min_m": 35, "max_m": 290},
            "speed_mps": 0.83,
            "traffic": {"model": "full-buffer"},
            "energy": {"model": "tr38840"},
        }
    ],
}


def _run(source, scheduler=FAIR, **overrides):
    return partial(simulate, load_scenario(source, overrides), scheduler, record=range(0))


def _bare_run(source):
    """The same run, but with its gains and schedules handed to it from memory."""
    world = build_world(load_scenario(source))
    policy, gains, schedules = resolve(FAIR), {}, {}

    def simulated(gain, schedule):
        channel = SimpleNamespace(gain=gain, sample_period_s=None)
        replayed = replace(policy, scheduler=SimpleNamespace(schedule=schedule))
        Simulation(replace(world, channel=channel), replayed, range(0)).env.run()

    simulated(
        lambda frame, *asked: gains.setdefault(frame, world.channel.gain(frame, *asked)),
        lambda problem: schedules.setdefault(problem.start_s, policy.scheduler.schedule(problem)),
    )
    return partial(
        simulated, lambda frame, *_: gains[frame], lambda problem: schedules[problem.start_s]
    )


def _against_ns3() -> Rows:
    label = "A saturated slot, against ns-3's LTE module"
    with ns3.lte_cell() as subframe_seconds:
        if subframe_seconds is None:
            return [(label, "skipped: it needs g++ and libns3-dev")]
        frames, runs = SATURATED["frames"], [_run(SATURATED), _bare_run(SATURATED)]
        rounds = [
            (*np.array(least_seconds(runs, 1)) / frames, subframe_seconds(frames)) for _ in range(3)
        ]
    whole_s, bare_s, ns3_s = np.min(rounds, axis=0)
    return [
        (label, versus(whole_s, ns3_s)),
        ("The same, if its fading and its scheduler took no time", versus(bare_s, ns3_s)),
    ]


def _busy_frames() -> Rows:
    cases = [("nr-urban", FAIR), ("nr-urban", "lookahead"), ("nr-macro", FAIR)]
    runs = [_run(*case, frames=5000, warmup_frames=0) for case in cases]
    busy = [run().summary["busy_frames"] for run in runs]
    fair_s, *others_s = np.array(least_seconds(runs, 2)) / busy
    return [
        (
            f"A busy frame of `{scheduler}` on `{name}`, over `{FAIR}` on `nr-urban`",
            times(frame_s, fair_s),
        )
        for (name, scheduler), frame_s in zip(cases[1:], others_s, strict=True)
    ]


def _steps() -> Rows:
    label = "A step of the Gymnasium environment"
    try:
        import gymnasium

        from ofdmsim.gym import FEATURES
    except ModuleNotFoundError:
        return [(label, "skipped: it needs the extra rl")]
    env = gymnasium.make("ofdmsim/Sleep-v0", scenario="nr-urban", frames=5000)
    scenario, waiting = env.unwrapped.scenario, FEATURES.index("waiting")

    def act(observation):
        return 4 * (observation[:, waiting] == 0)

    def episode():
        (observation, _), over = env.reset(seed=scenario.seed), False
        while not over:
            observation, _, _, over, _ = env.step(act(observation))

    def simulated(commander):
        simulation = Simulation(build_world(scenario), resolve(f"{FAIR}:awake=always"), range(0))
        simulation.sector.commander = commander
        simulation.env.run()

    # The same frames with the same commands, but with no observation, count or reward.
    agent, wishes = env.unwrapped.as_scheduler(act), {}
    simulated(lambda cell: wishes.setdefault(cell.now_s, agent.sleep_until(cell)))
    replay = partial(simulated, lambda cell: wishes[cell.now_s])
    step_s, frame_s = np.array(least_seconds([episode, replay])) / len(wishes)
    return [(f"{label}, over the same frame simulated", times(step_s, frame_s))]


def _growth() -> Rows:
    def sharing(count):
        """The same packets a second in all."""
        traffic = {"model": "ftp3", "bits": 40_000, "mean_gap_s": count / 200}
        mts = {"mt.count": count, "mt.traffic": traffic, "mt.awake": "drx", "mt.drx": {}}
        return _run(SATURATED, **mts)

    cases = {
        "120 MTs over 12, with the same packets in all": [sharing(120), sharing(12)],
        "120 saturated MTs over 12": [
            _run(SATURATED, frames=300, **{"mt.count": count}) for count in (120, 12)
        ],
    }
    rows = [(label, times(*least_seconds(runs, 2))) for label, runs in cases.items()]
    # Ten short runs together, since the least of short times would catch only quiet moments.
    short = _run(SATURATED, frames=500)
    long_s, ten_s = least_seconds(
        [_run(SATURATED, frames=5000), lambda: [short() for _ in range(10)]]
    )
    return [*rows, ("Ten times the frames of the saturated cell", times(long_s, ten_s / 10))]


def measure() -> Rows:
    warnings.simplefilter("ignore", ScenarioWarning)
    return [*_against_ns3(), *_busy_frames(), *_steps(), *_growth()]
