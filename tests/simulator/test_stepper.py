"""Stepping a cell from outside."""

import numpy as np
import pytest

from scheduler import InvalidScheduleError, SchedulingError, create, solve
from scheduler.adapt import Setting
from simulator import Policy, Stepper, problem_at, run
from tests.simulator.cells import cell, every, nr_cell

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.ScenarioWarning")


def oversleep(cell):
    """Long enough for packets to be late, and different for each MT."""
    return {
        mt: cell.now_s + 0.03 + 0.011 * mt
        for mt in np.flatnonzero(cell.listening)
        if not cell.queued_bits[mt]
    }


class Oversleeper:
    def __init__(self):
        self.schedule, self.sleep_until = create("proportional-fair").schedule, oversleep


def steps_of(stepper, decide=oversleep):
    steps = []
    while not stepper.done:
        steps.append(stepper.step(decide(stepper.observe())))
    return steps


def test_each_step_gets_its_own_energy_and_late_packets():
    """2 bits take a frame of 1 ms. The MT draws 2 W while it listens, and nothing asleep."""
    mt = {
        "traffic": every(0.004, 2, delay_budget_s=0.0025),
        "awake": "always",
        "energy": {"on_w": 2},
    }
    stepper = Stepper(cell(mt, frames=10, frame={"period_s": 1e-3}), "max-rate")
    stepper.reset()
    asleep = stepper.step({0: 0.007})
    seen = stepper.observe()
    assert (seen.now_s, seen.queued_bits[0]) == (0.007, 0), "the second packet has its grant"
    catching_up, sending, listening = (stepper.step() for _ in range(3))
    assert stepper.done

    steps = asleep, catching_up, sending, listening
    assert [step.duration_s for step in steps] == pytest.approx([7e-3, 1e-3, 1e-3, 1e-3])
    assert [step.mt_energy_j[0] for step in steps] == pytest.approx([2e-3] * 4)
    assert [step.bs_energy_j for step in steps] == pytest.approx([11e-3, 11e-3, 11e-3, 0])
    assert asleep.objective_j == pytest.approx(2e-3 + 0.1 * 11e-3)
    assert [step.late_packets[0] for step in steps] == [1, 0, 0, 0]
    assert seen.now_s == 0.007, "a cell that is kept goes on showing its own frame"
    assert not stepper.observe().listening.any()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "awake", "overrides"),
    [
        ("nr-urban", "always", {"frames": 600}),
        ("nr-urban", "drx", {"frames": 400, "warmup_frames": 130}),
        ("nr-xr", "always", {"frames": 400, "mt.traffic.drop_late": True}),
        ("nr-macro", "always", {"frames": 400, "warmup_frames": 0}),
        ("iot", "always", {"frames": 150, "mt.battery_j": 0.02}),
        ("paper", "grants", {"frames": 30}),
    ],
)
def test_the_steps_add_up_to_the_run_of_a_scheduler(scenario, awake, overrides):
    stepper = Stepper(scenario, f"proportional-fair:awake={awake}", overrides=overrides)
    stepper.reset()
    steps = steps_of(stepper)
    result = run(scenario, Policy(Oversleeper(), awake=awake), overrides=overrides, progress=False)

    total = {name: sum(getattr(step, name) for step in steps) for name in steps[0]._fields}
    for name in ("duration_s", "bs_energy_j", "objective_j"):
        assert total[name] == pytest.approx(result.runs[name][0], rel=1e-12)
        assert stepper.summary()[name] == pytest.approx(result.runs[name][0], rel=1e-12)
    np.testing.assert_allclose(total["mt_energy_j"], result.mts.energy_j, rtol=1e-12)
    for name in ("late_packets", "dropped_packets"):
        assert total[name].tolist() == result.mts[name].tolist()
    assert stepper.summary()["offered_packets"] == result.runs.offered_packets[0]
    assert min((step.late_packets + step.dropped_packets).min() for step in steps) >= 0


def test_a_run_in_which_nobody_listens_is_one_step():
    drx = {"cycle_s": 0.1, "on_s": 0.001, "offset_s": 0.05}
    mt = {"traffic": every(1, 2), "awake": "drx", "drx": drx, "energy": {"on_w": 2}}
    stepper = Stepper(cell(mt, frames=10, frame={"period_s": 1e-3}))
    stepper.reset()
    assert [step.duration_s for step in steps_of(stepper)] == [0.01]


def test_a_refused_command_loses_nothing():
    stepper = Stepper("nr-urban", "max-rate:awake=always", frames=60)
    stepper.reset()
    expected = steps_of(stepper)
    stepper.reset()
    with pytest.raises(InvalidScheduleError, match=r"frame 0: .* names MT 12"):
        stepper.step({12: 1.0})
    assert [step.objective_j for step in steps_of(stepper)] == [s.objective_j for s in expected]


def test_calls_out_of_order_say_what_to_do():
    class Faulty:
        def schedule(self, problem):
            if problem.start_s:
                raise KeyError("lost")
            return create("max-rate").schedule(problem)

    stepper = Stepper("paper", Faulty, frames=3)
    with pytest.raises(RuntimeError, match="call reset"):
        stepper.observe()
    stepper.reset()
    with pytest.raises(RuntimeError, match="once the run is done"):
        stepper.summary()
    with pytest.raises(SchedulingError, match="frame 1: Faulty raised KeyError"):
        stepper.step()
    with pytest.raises(RuntimeError, match="call reset"):
        stepper.step()

    stepper = Stepper("paper", frames=1)
    stepper.reset()
    stepper.step()
    with pytest.raises(RuntimeError, match="has ended"):
        stepper.step()
    with pytest.raises(ValueError, match="replication must be"):
        stepper.reset(-1)


def test_a_scheduler_with_its_own_commands_is_refused():
    with pytest.raises(ValueError, match="Oversleeper sends MTs to sleep itself"):
        Stepper("nr-urban", Oversleeper)


SMALL_NETWORK = {
    "network.sites": 1,
    "mt.count": 3,
    "warmup_frames": 0,
    "mt.traffic.mean_gap_s": 0.02,
}


@pytest.mark.slow
def test_one_cell_of_a_network_is_stepped_while_the_others_schedule():
    stepper = Stepper("nr-network", frames=100, overrides=SMALL_NETWORK, cell=1)
    stepper.reset()
    steps = steps_of(stepper, lambda cell: {})
    result = run("nr-network", "proportional-fair", frames=100, overrides=SMALL_NETWORK)
    assert sum(step.bs_energy_j for step in steps) == pytest.approx(result.cells.bs_energy_j[1])
    assert stepper.summary()["bs_energy_j"] == pytest.approx(result.runs.bs_energy_j[0])
    assert len(stepper.observe().mts) == result.cells.mts[1]

    stepper = Stepper("nr-network", frames=100, overrides=SMALL_NETWORK, others="lookahead")
    stepper.reset()
    steps_of(stepper, lambda cell: {})
    assert stepper.summary()["sleep_commands"] > 0


def test_a_cell_that_cannot_be_stepped_is_refused():
    with pytest.raises(ValueError, match="cells 0 to 20, not 21"):
        Stepper("nr-network", cell=21)
    with pytest.raises(ValueError, match="cell 2 is switched off"):
        Stepper("nr-network", cell=2, overrides={"network.off": [2]})
    with pytest.raises(ValueError, match="chooses the setting itself"):
        Stepper("nr-massive", "round-robin:adapt=priced", adapt=True)


@pytest.mark.slow
def test_a_setting_holds_until_another_is_given():
    overrides = {"mt.count": 1, "mt.awake": "always", "mt.traffic": every(0.005, 10**5, 0.02)}
    stepper = Stepper("nr-massive", frames=100, overrides=overrides, adapt=True)
    stepper.reset()
    with pytest.raises(SchedulingError, match="active_units cannot be 5"):
        stepper.step(setting=Setting(5))
    stepper.step(setting=Setting(16))
    steps_of(stepper, lambda cell: {})
    assert stepper.summary()["mean_active_units"] == pytest.approx(16)
    assert stepper.choices.settings == stepper.settings


def test_a_frames_problem_is_the_one_that_the_scheduler_is_given():
    scenario = nr_cell({"traffic": every(0.01, 500)}, {"traffic": every(0.02, 900)}, frames=30)
    problem = problem_at(scenario, 11)
    assert (problem.start_s, problem.demand_bits.tolist()) == (0.02, [500, 900])
    with pytest.raises(ValueError, match="no data is sent in frames 21 to 29"):
        problem_at(scenario, 21)
    assert solve(problem, "ts-ofdma").on_periods["mt"].tolist() == [0, 1]
