"""Timelines of real runs: which frames they open on, and that their energies are the meters'."""

import numpy as np
import pandas as pd
import pytest

from scenarios import load_scenario
from scheduler import create
from simulator import StudyWarning, compare, load, plots, run
from simulator.measure.recorder import MAX_RECORDED
from simulator.plots import layout, plot_map, plot_timeline, recordings
from simulator.plots.recordings import window_of
from simulator.plots.selection import opening_windows
from simulator.stretch import default_record
from tests.simulator.studies.made_up import write_scheduler

PAIR = ["proportional-fair", "proportional-fair:hold=0.6"]
LOW_POWER = {"mt.drx.wake_up": {"model": "low-power"}, "mt.drx.offset_s": 0.005}
PARTS = {"mt.bandwidth_parts_hz": [20e6, 100e6]}
DTX = {"cycle_s": 0.01, "on_s": 0.005}


@pytest.fixture(scope="module")
def urban():
    warmup = {"warmup_frames": 300}
    return compare("nr-urban", PAIR, frames=1400, overrides=warmup, jobs=1, progress=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("scenario", "scheduler", "frames", "overrides"),
    [
        ("paper", "ts-ofdma", 5, {}),
        ("nr-urban", "proportional-fair", 200, {}),
        ("nr-urban", "round-robin", 200, LOW_POWER),
        ("nr-xr", "proportional-fair", 90, {}),
        ("nr-massive", "round-robin:adapt=priced", 90, PARTS | {"bs.dtx": DTX}),
        ("iot", "max-rate", 40, {}),
    ],
)
def test_a_whole_run_adds_up_to_each_meter(scenario, scheduler, frames, overrides):
    settings = {"frames": frames, "record": range(frames), "progress": False}
    result = run(scenario, scheduler, overrides=overrides | {"warmup_frames": 0}, **settings)
    metered_j = result.energy.groupby("radio")["energy_j"].sum().tolist()
    assert window_of(result, 0, range(frames)).energy_j().tolist() == pytest.approx(metered_j)
    parts = (
        window_of(result, 0, part) for part in (range(frames // 3), range(frames // 3, frames))
    )
    assert sum(part.energy_j() for part in parts).tolist() == pytest.approx(metered_j)


def test_a_stretch_is_what_the_meters_count_after_a_warm_up_of_that_length():
    settings = {"frames": 400, "record": range(400), "progress": False}
    whole, warmed = (
        run("nr-urban", PAIR[0], overrides={"warmup_frames": first}, **settings)
        for first in (0, 130)
    )
    metered_j = warmed.energy.groupby("radio")["energy_j"].sum().tolist()
    assert window_of(whole, 0, range(130, 400)).energy_j().tolist() == pytest.approx(metered_j)


def test_transitions_that_a_result_did_not_save_come_from_its_power_models(monkeypatch):
    as_then = {"warmup_frames": 0, "mt.energy.feedback": False, "mt.energy.sync": False}
    settings = {"frames": 200, "overrides": as_then, "progress": False}
    result = run("nr-urban", PAIR[0], **settings)
    assert result.energy.query("state == 'transitions'")["energy_j"].sum() > 0
    table = result.table

    def without_transitions(name, run=None):
        return table(name, run).assign(**{"transition_j": float("nan")} if name == "states" else {})

    monkeypatch.setattr(result, "table", without_transitions)
    parts = (window_of(result, 0, part).energy_j() for part in (range(77), range(77, 200)))
    metered_j = result.energy.groupby("radio")["energy_j"].sum().tolist()
    assert sum(parts).tolist() == pytest.approx(metered_j)


@pytest.mark.slow
def test_it_opens_after_the_warm_up_on_two_long_cycles_with_no_replay(urban, monkeypatch):
    monkeypatch.setattr(recordings, "replayed", lambda *_: pytest.fail("replayed"))
    for window in opening_windows(urban, [0, 1]):
        assert window.frames.start >= 300
        assert window.duration_s == pytest.approx(2 * 0.32)
        assert window.delivered_bits() > 0


def test_a_class_is_shown_with_its_queues_and_powers_on_resource_blocks(urban):
    figure = plots.plot_timeline(urban, range(400, 500), PAIR[0], mts=["download", 0])
    labels = [axes.get_ylabel().split(" (")[0] for axes in figure.axes]
    assert labels[:4] == ["Resource block", "", "download 0\nqueue", "download 0\npower"]
    assert labels[-2:] == ["voice 0\npower", "BS power"]
    assert figure.axes[0].get_yticklabels()[-1].get_text() == "100"  # of 105, in 15 units


def test_the_default_record_of_a_huge_cell_is_one_that_can_be_kept():
    wide = {"frames": 2000, "frame.period_s": 1e-3, "radio.subcarriers": 4096, "mt.drx.cycle_s": 1}
    assert len(default_record([load_scenario("paper", wide)])) * (4096 + 4) < MAX_RECORDED


def late_packet(tmp_path):
    pd.DataFrame({"time_s": [0.455], "bytes": [10]}).to_csv(tmp_path / "late.csv", index=False)
    traffic = {"model": "trace", "file": str(tmp_path / "late.csv")}
    overrides = {"frame.period_s": 0.01, "mt.traffic": traffic}
    return {"frames": 60, "overrides": overrides, "out": tmp_path / "out", "progress": False}


def test_empty_recorded_frames_give_way_to_a_replay_or_to_a_warning(tmp_path):
    run("paper", "ofdma", **late_packet(tmp_path))
    (window,) = opening_windows(load(tmp_path / "out"), [0])
    assert set(window.grants["frame"]) == {46}
    next((tmp_path / "out").rglob("late.csv")).unlink()
    with pytest.warns(StudyWarning, match="showing the recorded frames, because .* is missing"):
        (window,) = opening_windows(load(tmp_path / "out"), [0])
    assert window.frames.stop <= 30  # the recorded ones


def test_a_folders_own_scheduler_is_not_replayed_unasked(tmp_path):
    run("paper", write_scheduler(tmp_path), **late_packet(tmp_path))
    (window,) = opening_windows(load(tmp_path / "out"), [0])
    assert window.frames.stop <= 30  # the recorded ones


class Logger:
    """Logs the frame's number for the cell in each tenth frame, and its negative for MT 1."""

    def schedule(self, problem):
        return create("round-robin").schedule(problem)

    def sleep_until(self, cell):
        if (frame := round(1000 * cell.now_s)) % 10 == 0:
            cell.log("price", frame)
            cell.log("debt", -frame, mt=1)


def test_a_logged_value_holds_on_its_strip_until_the_next():
    cell = {"warmup_frames": 0, "mt.awake": "always"}
    result = run("nr-urban", Logger, frames=40, overrides=cell, progress=False)
    strips = {axes.get_ylabel(): axes for axes in plot_timeline(result, range(15, 35)).axes}
    for name, sign in (("price", 1), ("debt", -1)):
        (values, edges_ms, _) = strips[name].patches[0].get_data()
        assert (sign * values).tolist() == [10, 20, 30]
        assert edges_ms == pytest.approx([0, 5, 15, 20])
    assert strips["debt"].get_ylim()[0] < -30


@pytest.mark.slow
def test_each_cell_of_a_network_adds_up_to_its_own_meters():
    network = {"network.sites": 1, "network.off": [1], "warmup_frames": 0}
    result = run("nr-network", "round-robin", frames=60, overrides=network, progress=False)
    for cell, rows in result.energy.groupby("cell"):
        window, metered_j = (
            window_of(result, 0, range(60), cell=cell),
            rows.groupby("radio")["energy_j"].sum(),
        )
        assert window.energy_j().tolist() == pytest.approx(metered_j.tolist())
        assert list(window.mt_numbers) == metered_j.index[1:].tolist()
    mt = result.mts.query("cell == 2").iloc[-1]
    figure = plot_timeline(result, mts=[int(mt["mt"])])
    assert figure.get_suptitle() == "cell = 2"
    assert figure.axes[1].get_yticklabels()[0].get_text() == mt["name"]
    with pytest.raises(ValueError, match=f"{mt['name']} is in cell 2"):
        plot_timeline(result, mts=mt["name"], cell=0)
    with pytest.raises(ValueError, match="no cell 3; they are numbered from 0 to 2"):
        plot_timeline(result, cell=3)
    blues = plot_map(result).axes[1].collections[-1].get_facecolors()[:, 2]  # less for more power
    assert blues.argsort().tolist() == (-result.cells["bs_mean_power_w"]).argsort().tolist()


def test_the_strips_give_each_grants_units_and_layers_and_dtx_its_active_periods():
    cell = {"warmup_frames": 0, "bs.antennas.active_units": 16, "bs.dtx": DTX, "mt.awake": "always"}
    cell |= {"mt.traffic": {"model": "full-buffer"}, "mt.count": 1, "mt.antennas": 2}
    window = window_of(
        run("nr-massive", "max-rate", frames=40, overrides=cell, progress=False), 0, range(5, 40)
    )
    _, units, layers = layout.cell_strips(window, layout.state_colours_of([window]))
    assert set(units.tops[np.isfinite(units.tops)].round(9)) == {16}
    assert np.nanmax(layers.tops) == window.grants["layers"].max() == 2
    assert 1000 * window.dtx.to_numpy() == pytest.approx(np.array([[2.5, 5], [10, 15]]))
