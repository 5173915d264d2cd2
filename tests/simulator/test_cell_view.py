"""What a scheduler sees of the cell, and the sleep that it commands."""

import copy
import math

import numpy as np
import pytest

from scenarios import ScenarioWarning
from scheduler import InvalidScheduleError, SchedulingError, create
from scheduler.catalogue import ENTRIES
from simulator import Policy, load, run
from simulator.cell.view import CellView
from simulator.measure.tables import BS
from simulator.simulation import simulate
from tests.simulator.cells import (
    HANDSET,
    SILENT,
    STATION,
    awake_ms,
    cell,
    every,
    log_ms,
    nr_cell,
    recorded,
)

DRX = {"cycle_s": 0.04, "on_s": 0.004, "inactivity_s": 0.01}


class Keeper:
    """Keeps every view, to be read after the run."""

    def __init__(self):
        self.inner, self.before = create("round-robin"), []

    def schedule(self, problem):
        self.before.append(problem.cell)
        return self.inner.schedule(problem)


class Commander(Keeper):
    def __init__(self, rule):
        super().__init__()
        self.rule, self.after = rule, []

    def sleep_until(self, cell):
        self.after.append(cell)
        return self.rule(cell)


def for_ms(ms):
    def rule(cell):
        emptied = cell.listening & (cell.queued_bits == 0)
        return dict.fromkeys(np.flatnonzero(emptied), cell.now_s + ms / 1000.0)

    return Commander(rule)


def test_the_view_covers_all_mts():
    video = {"name": "video", "traffic": every(0.002, 40_000, 0.0005, delay_budget_s=0.1)}
    asleep = {"traffic": every(0.001, 8, 0.0002), "drx": DRX | {"offset_s": 0.02}}
    scheduler = Commander(lambda cell: None)
    recorded(nr_cell(video, asleep, frames=4), scheduler)
    before, after = scheduler.before[-1], copy.deepcopy(scheduler.after[-1])
    assert before.now_s == after.now_s == 0.003
    assert before.queued_bits.tolist() == [80_000 - 2 * 14_400, 24]
    assert after.queued_bits.tolist() == [80_000 - 3 * 14_400, 24]
    assert before.head_delay_s == pytest.approx([0.0025, 0.0028])
    assert after.head_delay_s == pytest.approx([0.0005, 0.0028])
    np.testing.assert_allclose(
        before.packets[0], [(0.0005, 11_200, 0.1005), (0.0025, 40_000, 0.1025)]
    )
    np.testing.assert_allclose(after.packets[0], [(0.0025, 36_800, 0.1025)])
    assert before.last_arrival_s == pytest.approx([0.0025, 0.0022])
    assert before.delay_budget_s.tolist() == [0.1, math.inf]
    assert before.listening.tolist() == [True, False]
    assert before.next_listening_s.tolist() == [0.003, 0.02]
    assert before.rate_bps == pytest.approx([14.4e6, 0])
    about = before.mts[0]
    assert (about.class_name, about.power.active_w, about.traffic.mean_bps) == ("video", 300, 20e6)
    assert (about.traffic.period_s, about.traffic.phase_s) == (0.002, 0.0005)
    with pytest.raises(ValueError, match="read-only"):
        before.queued_bits[0] = 0


@pytest.mark.parametrize("traffic", ["voip", {"model": "xr", "rate_bps": 1e5}])
def test_packets_keep_to_the_beat_that_is_described(traffic):
    scheduler = Keeper()
    arrivals_s = recorded(nr_cell({"traffic": traffic}, frames=1000), scheduler).packets.arrival_s
    about = scheduler.before[0].mts[0].traffic
    beats = (arrivals_s - about.phase_s) / about.period_s
    assert (
        0.5 * about.jitter_s
        <= (beats - beats.round()).abs().max() * about.period_s
        <= about.jitter_s + 1e-12
    )


def test_the_next_listening_comes_true_unless_a_battery_runs_out_in_the_sleep():
    mt = {"traffic": every(0.013, 3000), "drx": DRX | {"offset_s": "random"}, "count": 2}
    steady = {"traffic": SILENT, "awake": "always"}
    commander = Commander(lambda cell: {0: cell.now_s + 0.017} if cell.listening[0] else {})
    dying = Commander(lambda cell: {0: 1000.0} if cell.listening[0] else {})
    recorded(nr_cell(mt, steady, frames=200), commander)
    for number in (0, 1):
        listens_s = [view.now_s for view in commander.after if view.listening[number]]
        for view in commander.after:
            if view.now_s <= listens_s[-1]:
                assert view.next_listening_s[number] == min(t for t in listens_s if t >= view.now_s)

    recorded(nr_cell(steady | {"battery_j": 0.65}, steady, frames=200), dying)
    assert dying.after[1].next_listening_s[0] == 1000
    assert dying.after[-1].next_listening_s[0] == math.inf


def test_looking_changes_nothing_and_not_looking_costs_nothing(monkeypatch):
    traffic = {"model": "poisson", "bits": 30_000, "mean_gap_s": 0.01, "delay_budget_s": 0.02}
    mt = {"traffic": traffic | {"drop_late": True}, "drx": DRX | {"offset_s": "random"}, "count": 3}
    scenario = nr_cell(mt, mt | {"battery_j": 9}, frames=300)
    looking = recorded(scenario, Keeper())
    assert looking.runs.empty_mts[0] == 3
    monkeypatch.setattr(CellView, "_waiting", lambda view: pytest.fail("it was worked out"))
    assert looking.mts.drop(columns="scheduler").equals(
        recorded(scenario).mts.drop(columns="scheduler")
    )


@pytest.mark.slow
@pytest.mark.parametrize("name", [*ENTRIES, "watcher"])
def test_nothing_comes_from_the_future(name, tmp_path):
    def until_the_change(future):
        past, later = np.random.default_rng(0), np.random.default_rng(future)
        gains = np.vstack(
            [past.exponential(1e-13, (60, 1)), later.exponential(future * 1e-13, (60, 1))]
        )
        times_s = np.r_[
            np.sort(past.uniform(0, 0.06, 9)), np.sort(later.uniform(0.06, 0.12, 9 * future))
        ]
        np.save(channel := tmp_path / f"gains{future}.npy", gains)
        (packets := tmp_path / f"packets{future}.csv").write_text(
            "time,bits\n" + "".join(f"{time_s},9000\n" for time_s in times_s)
        )
        mt = {"traffic": {"model": "trace", "file": packets, "delay_budget_s": 0.02}, "drx": DRX}
        trace = {
            "model": "trace",
            "files": [channel],
            "values": "gain",
            "axes": ["frame", "subcarrier"],
        }
        scheduler = for_ms(3) if name == "watcher" else name
        result = recorded(nr_cell(mt, frames=120, channel=trace), scheduler)
        views = [
            repr(vars(view)) for view in getattr(scheduler, "after", ()) if view.now_s <= 0.059
        ]
        tables = result.grants, result.commands
        return (
            views,
            *(table.query("frame < 60").values.tolist() for table in tables),
            result.runs.objective_j[0],
        )

    *first, first_j = until_the_change(1)
    *second, second_j = until_the_change(2)
    assert first == second
    assert first[1] and first_j != second_j


def test_a_command_books_the_next_wake_up():
    scheduler = for_ms(29.5)
    result = recorded(
        nr_cell({"traffic": every(9, 20_000, 0.01)}, frames=90, bs={"energy": STATION}), scheduler
    )
    assert awake_ms(result) == [(0, 1), (30, 32), (61, 62)]
    assert result.mts.energy_j[0] * 1e3 == pytest.approx(2 * 100 + 2 * 300 + 86 + 3 * 450)
    assert [view.now_s for view in scheduler.before] == [0.03, 0.031]
    assert [view.now_s for view in scheduler.after] == [0, 0.03, 0.031, 0.061]
    # The BS pays for the control symbols of a command, and sleeps until the MT is back.
    control_ms = round(2 / 14, 9)
    assert log_ms(result, BS)[:2] == [("active", 0, control_ms), ("deep", control_ms, 30)]
    assert result.runs[["sleep_commands", "non_nr_commands"]].values.tolist() == [[3, 3]]


def test_an_mt_that_sleeps_through_its_traffic_is_warned_of():
    scenario = nr_cell({"traffic": every(0.01, 1000, 0.005, delay_budget_s=0.01)}, frames=30)
    with pytest.warns(ScenarioWarning, match="MT 0 waited with data but never got a grant"):
        recorded(scenario, for_ms(1e5))


def test_a_full_buffer_never_looks_empty():
    scenario = nr_cell({"traffic": "full-buffer", "drx": DRX | {"cross_slot": True}}, frames=10)
    assert recorded(scenario, for_ms(20)).grants.frame.tolist() == list(range(1, 10))


def test_a_time_on_a_frames_start_is_that_frame():
    assert awake_ms(recorded(nr_cell({"traffic": SILENT}, frames=1000), for_ms(7))) == [
        (at, at + 1) for at in range(0, 1000, 7)
    ]


def test_a_command_ends_listening_under_hold_too():
    scenario = nr_cell({"traffic": every(9, 8, delay_budget_s=0.02)}, frames=40)
    assert awake_ms(recorded(scenario, Policy(for_ms(25), hold=0.5))) == [(0, 1), (25, 31)]


def test_commands_where_frames_run_back_to_back():
    mt = {"traffic": every(9, 4, 0.005), "energy": HANDSET, "awake": "always"}
    result = recorded(cell(mt, frames=3), for_ms(20))
    assert log_ms(result, 0) == [("control", 0, 1), ("deep", 1, 20), ("active", 20, 22)]


@pytest.mark.parametrize(
    ("after_ms", "beyond_nr"),
    [([5, 11, 21, 5], 0), ([5, 11, 21, 3], 1), ([26], 1), ([40], 0), ([102], 1)],
)
def test_commands_that_nr_lacks_are_counted(after_ms, beyond_nr):
    """With a grant, NR has three skips from its list, and sleep until the next on-duration."""
    lengths_ms = list(after_ms)

    def rule(cell):
        served = cell.now_s == cell.last_arrival_s[0] and lengths_ms
        return {0: cell.now_s + lengths_ms.pop(0) / 1e3} if served else {}

    runs = recorded(
        nr_cell({"traffic": every(0.04, 8), "drx": DRX | {"inactivity_s": 0.035}}, frames=160),
        Commander(rule),
    ).runs
    assert (runs.sleep_commands[0], runs.non_nr_commands[0]) == (len(after_ms), beyond_nr)


@pytest.mark.parametrize(
    ("wishes", "message"),
    [
        ({1: 0.5}, "MT 1 is not listening"),
        ({2: 0.5}, "names MT 2, but the MTs are the whole numbers 0 to 1"),
        ({"a": 0.5}, "names MT a"),
        *(
            ({0: time}, "MT 0 is told to sleep until .* finite number")
            for time in (math.nan, math.inf, "soon", None, True)
        ),
        ([0.5], "sleep_until must return a dict"),
    ],
)
def test_bad_commands_name_the_frame_the_mt_and_the_rule(wishes, message):
    mts = {"traffic": SILENT}, {"traffic": SILENT, "drx": DRX}
    scheduler = Commander(lambda cell: wishes if cell.now_s > 0.0065 else {})
    with pytest.raises(InvalidScheduleError, match=f"frame 7: sleep command rule: .*{message}"):
        recorded(nr_cell(*mts, frames=9), scheduler)


def test_a_fault_in_sleep_until_names_the_frame():
    with pytest.raises(SchedulingError, match="frame 0: Commander raised ZeroDivisionError"):
        recorded(nr_cell({}, frames=9), Commander(lambda cell: 1 / 0))


def test_a_scheduler_may_state_its_sleep_settings():
    class Sleepy(Keeper):
        def sleep_settings(self, bs, mts):
            return [
                {"drx": {"cycle_s": mt.traffic.delay_budget_s, "on_s": bs.frame_s}} for mt in mts
            ]

    mts = [{"traffic": SILENT | {"delay_budget_s": budget_s}} for budget_s in (0.02, 0.03)]
    result = recorded(nr_cell(*mts, frames=40), Sleepy())
    assert (awake_ms(result, 0), awake_ms(result, 1)) == ([(0, 1), (20, 21)], [(0, 1), (30, 31)])


@pytest.mark.parametrize(("name", "first"), [("earliest-deadline", 1), ("m-lwdf", 0)])
def test_deadline_baselines_rank_by_their_own_rule(name, first):
    # At 10 ms, MT 0 has used half of its budget and has 10 ms left; MT 1 a sixth, with 5 ms left.
    asleep = DRX | {"offset_s": 0.01}
    mts = every(9, 14_400, delay_budget_s=0.02), every(9, 14_400, 0.009, delay_budget_s=0.006)
    grants = recorded(
        nr_cell(*({"traffic": each, "drx": asleep} for each in mts), frames=20), name
    ).grants
    assert grants.mt.unique().tolist() == [first, 1 - first]


def test_a_full_buffer_is_empty_once_its_battery_is():
    scenario = nr_cell(
        {"traffic": "full-buffer", "battery_j": 1.0}, {"traffic": "full-buffer"}, frames=30
    )
    result = simulate(scenario, keeper := Keeper())
    views = keeper.before
    assert result.mts["empty"].tolist() == [True, False]
    assert views[0].queued_bits.all()
    assert views[-1].queued_bits[0] == 0 < views[-1].queued_bits[1]


def test_the_view_has_the_listening_power_that_the_meter_charges():
    scenario = nr_cell({"traffic": every(0.02, 100), "drx": DRX | {"cross_slot": True}}, frames=30)
    states = simulate(scenario, keeper := Keeper()).states
    listening_w = states.query("radio == 0 and state == 'control'").power_w
    assert keeper.before[0].mts[0].power.listening_w == pytest.approx(70) == listening_w.max()


def test_a_queue_that_is_kept_goes_on_showing_its_own_frame():
    kept, copies = [], []

    def keep(cell):
        kept.append(cell.packets[0])
        copies.append(tuple(cell.packets[0]))
        return {}

    class Sparing:
        schedule, sleep_until = create("round-robin").schedule, staticmethod(keep)

    simulate(nr_cell({"traffic": every(2e-4, 9000)}, frames=20), Sparing())
    assert kept == copies
    assert len(kept[-1]) > 40
    assert (kept[-1][33], kept[-1][-1], kept[-1][2:4]) == (
        copies[-1][33],
        copies[-1][-1],
        copies[-1][2:4],
    )


class Logger:
    def __init__(self, *arguments):
        self.inner, self.arguments = create("round-robin"), arguments

    def schedule(self, problem):
        for arguments in self.arguments or [
            ("bits", problem.demand_bits),
            ("on", True),
            ("x", 2.5, 1),
        ]:
            problem.cell.log(*arguments)
        return self.inner.schedule(problem)


def test_logged_values_are_saved_with_the_results(tmp_path):
    scenario = nr_cell({"traffic": every(0.05, 100)}, {"traffic": every(0.05, 300)}, frames=60)
    run(scenario, Logger(), out=tmp_path / "out", progress=False)
    table = load(tmp_path / "out").variables
    rows = [(0, "bits", 100), (1, "bits", 300), (-1, "on", 1), (1, "x", 2.5)]
    assert [*table[["frame", "time_s", "mt", "name", "value"]].itertuples(index=False)] == [
        (frame, frame / 1000, *row) for frame in (0, 50) for row in rows
    ]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((3, 1), "takes a name first"),
        (("x", "high"), "x must be a number, or one for each of 1 MTs"),
        (("x", [1, 2]), "x must be a number, or one for each"),
        (("x", [1], 0), "x must be a number, not"),
        (("x", 1, 1), "x names MT 1, but the MTs are 0 to 0"),
    ],
)
def test_a_bad_logged_value_is_named(arguments, message):
    with pytest.raises((ValueError, SchedulingError), match=message):
        simulate(nr_cell({"traffic": every(0.05, 100)}, frames=5), Logger(arguments))
