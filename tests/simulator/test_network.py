"""A network whose cells all schedule."""

import threading
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import ofdmsim
from scenarios import ScenarioError, load_scenario
from scenarios.build import build_worlds
from scenarios.channels.network import Layout, sectors_of
from scenarios.streams import Streams
from scheduler import SchedulingError, catalogue
from simulator.measure.tables import BS
from simulator.network.air import CellInterference
from simulator.policy import one_for_each, resolve
from simulator.simulation import Simulation, simulate
from tests.simulator.cells import assert_books_balance

pytestmark = pytest.mark.filterwarnings("ignore::scenarios.ScenarioWarning")

FAIR = "proportional-fair"
SMALL = {
    "frames": 60,
    "warmup_frames": 0,
    "network.sites": 1,
    "bs.antennas": None,
    "mt.count": 3,
    "mt.traffic.bits": 400_000,
    "mt.traffic.mean_gap_s": 0.01,
}


def network(changes=None):
    return load_scenario("nr-network", SMALL | (changes or {}))


def listed(path, sectors, changes=None):
    pd.DataFrame(sectors).to_csv(path, index=False)
    return network({"network.sites": None, "network.file": str(path)} | (changes or {}))


def outcome(worlds, policies):
    simulation = Simulation(worlds, policies, range(0))
    simulation.env.run()
    return simulation.outcome()


@pytest.mark.parametrize("antennas", [None, {}])
def test_bits_and_joules_balance_and_the_cells_add_up_to_the_network(antennas):
    run = simulate(network({"bs.antennas": antennas, "warmup_frames": 10}), FAIR)
    assert_books_balance(run)
    cells, summary = run.cells, run.summary
    assert cells.mts.tolist() == run.mts.groupby("cell").size().tolist()
    assert cells.mts.sum() == 9
    for key in ("bs_energy_j", "mt_total_energy_j", "throughput_bps", "radiated_j", "objective_j"):
        assert cells[key].sum() == approx(summary[key]) != 0
    for key in ("bs_mean_power_w", "resource_utilisation"):
        assert cells[key].mean() == approx(summary[key]) != 0
    by_cell = run.energy[run.energy.radio == BS].groupby("cell").energy_j.sum()
    assert by_cell.tolist() == approx(cells.bs_energy_j.tolist())
    assert (run.grants.cell == run.mts.cell[run.grants.mt].to_numpy()).all()


@pytest.mark.slow
@pytest.mark.parametrize("delay_frames", [0, 3])
def test_interference_is_what_the_others_sent_and_reports_of_it_are_old(monkeypatch, delay_frames):
    """Both are worked out again from the table of grants."""
    changes = {"link.csi_delay_frames": delay_frames, "network.report_memory_s": 0, "frames": 30}
    scenario, calls = network(changes), []
    for name in ("true_loss", "reported_loss"):
        method = getattr(CellInterference, name)

        def spy(self, *arguments, name=name, method=method):
            calls.append((name, self.column, arguments, loss := method(self, *arguments)))
            return loss

        monkeypatch.setattr(CellInterference, name, spy)
    grants = simulate(scenario, FAIR, record=range(30)).grants
    worlds = {world.cell.column: world for world in build_worlds(scenario)}
    column_of = {world.cell.number: column for column, world in worlds.items()}

    def loss(world, mt, frame, start_s, end_s):
        sent, band = grants[grants.frame == frame], world.band
        start_s, end_s = (frame * 0.5e-3 + world.control_s + at_s for at_s in (start_s, end_s))
        overlap_s = (sent.end_s.clip(upper=end_s) - sent.start_s.clip(lower=start_s)).clip(lower=0)
        gains = world.cell.other_gains[mt, sent.cell.map(column_of).to_numpy(int)]
        heard_w = gains * sent.power_w * overlap_s / (end_s - start_s)
        noise_w = band.noise_w_per_hz * band.subcarrier_hz
        return noise_w / (noise_w + np.bincount(sent.subcarrier, heard_w, band.subcarriers))

    for name, column, (frame, *asked), found in calls:
        world = worlds[column]
        if name == "true_loss":
            on_periods = asked[0].schedule.on_periods.tolist()
            expected = [loss(world, mt, frame, *span_s) for mt, *span_s in on_periods]
        else:
            then = min(max(frame - delay_frames, 0), frame - 1)
            then -= world.tdd[then % 5] == "U"
            data_s = world.data_time_s(world.tdd[then % 5])
            expected = [loss(world, mt, then, 0, data_s) for mt in asked[1]]
        assert found == approx(np.array(expected), rel=1e-6)
    for name in ("true_loss", "reported_loss"):
        assert min(found.min() for each, *_, found in calls if each == name) < 0.1


def test_a_network_with_one_active_cell_gives_that_cells_figures():
    scenario = network({"network.off": [0, 2], "bs.antennas": {}})
    run, world = simulate(scenario, FAIR), build_worlds(scenario)[1]
    alone = outcome(replace(world, cell=None), resolve(FAIR, "slot"))
    figures = run.cells.loc[:, "mts":].columns.drop("uncovered_mts")
    pd.testing.assert_series_equal(
        run.cells.loc[1, figures], alone.cells.loc[0, figures], check_names=False, rtol=1e-12
    )
    assert run.summary["delivered_bits"] == alone.summary["delivered_bits"]
    assert run.summary["resource_utilisation"] == alone.summary["resource_utilisation"] > 0


def test_results_do_not_depend_on_the_order_in_which_the_cells_run():
    scenario = network()
    forwards = simulate(scenario, FAIR)
    backwards = outcome(build_worlds(scenario)[::-1], one_for_each(scenario, FAIR, 3))
    pd.testing.assert_frame_equal(backwards.mts, forwards.mts, check_exact=True)


@pytest.mark.slow
def test_results_do_not_depend_on_the_order_of_a_list(tmp_path):
    sectors = sectors_of(network({"network.sites": 7}))[:7]
    order = [4, 0, 6, 2, 1, 5, 3]
    first = simulate(listed(tmp_path / "a.csv", sectors), FAIR)
    second = simulate(listed(tmp_path / "b.csv", [sectors[at] for at in order]), FAIR)
    renumbered = second.mts.assign(cell=np.int32(order)[second.mts.cell])
    pd.testing.assert_frame_equal(renumbered, first.mts, check_exact=True)


def geometry_db(scenario, mts):
    """Each MT's cell, and its signal over the interference with all cells at full power."""
    layout = Layout(scenario)
    drops = [layout.attach(scenario.mt[0], Streams(1, 0, mt)) for mt in range(mts)]
    gains = np.array([drop.sector_gains for drop in drops])
    own = gains[np.arange(mts), [drop.sector for drop in drops]]
    assert (own == gains.max(axis=1)).all()
    cells = np.array([layout.numbers[drop.sector] for drop in drops])
    return cells, 10 * np.log10(own / (gains.sum(axis=1) - own))


@pytest.mark.slow
def test_with_wrap_around_outer_cells_fare_as_the_middle_ones(tmp_path):
    def lead_of_the_outer_ring_db(scenario):
        cells, ratio_db = geometry_db(scenario, 3000)
        return ratio_db[cells >= 3].mean() - ratio_db[cells < 3].mean(), np.mean(cells < 3)

    wrapped = network({"network.sites": 7})
    lead_db, middle_share = lead_of_the_outer_ring_db(wrapped)
    assert abs(lead_db) < 0.9  # three standard errors
    assert middle_share == approx(1 / 7, abs=0.02)
    assert lead_of_the_outer_ring_db(listed(tmp_path / "a.csv", sectors_of(wrapped)))[0] > 0.9


def test_a_cell_that_is_off_sleeps_deeply_and_its_mts_attach_elsewhere():
    before, run = simulate(network(), FAIR), simulate(network({"network.off": [1]}), FAIR)
    deep_w = network().bs.energy.power().sleeps[-1].power_w
    assert run.cells.off.tolist() == [False, True, False]
    assert run.cells.loc[1, ["mts", "radiated_j", "bs_mean_power_w"]].tolist() == approx(
        [0, 0, deep_w]
    )
    stayed = before.mts.cell != 1
    assert not stayed.all()
    assert (run.mts.cell[stayed] == before.mts.cell[stayed]).all()
    paired = ["name", "x_m", "y_m", "indoors", "offered_bits"]
    pd.testing.assert_frame_equal(run.mts[paired], before.mts[paired])
    assert_books_balance(run)


@pytest.mark.slow
def test_a_running_cell_with_no_mts_sleeps_between_its_ssbs_under_every_rule():
    sparse = {"mt.count": 1, "seed": 2, "frames": 400, "mt.traffic.mean_gap_s": 1}
    power_w = {}
    for rule in ("reachable", "hindsight", "on-demand"):
        cells = simulate(network(sparse | {"bs.sleep": rule}), FAIR).cells
        power_w[rule] = cells.bs_mean_power_w[cells.mts == 0].iloc[0]
    assert power_w["reachable"] == approx(power_w["hindsight"])
    micro_sleep_w = network().bs.energy.power().sleeps[0].power_w
    assert power_w["hindsight"] < power_w["on-demand"] < micro_sleep_w  # it waits for its timer


def test_mts_without_coverage_are_counted_and_stay_in_the_figures():
    far_apart = {"network.site_distance_m": 3000, "mt.count": 6}
    before = simulate(network(far_apart), FAIR)
    run = simulate(network(far_apart | {"network.off": [1, 2]}), FAIR)
    # With one cell on there is no interference, so that the mean SINR is the SNR.
    assert (run.mts.uncovered == (run.mts.mean_sinr_db < -6)).all()
    assert before.summary["uncovered_mts"] < run.summary["uncovered_mts"] == run.mts.uncovered.sum()
    assert run.summary["offered_bits"] == before.summary["offered_bits"]
    assert run.summary["delivered_share"] < before.summary["delivered_share"]


def test_a_running_cell_without_mts_still_sends_its_common_signals():
    cells = simulate(network({"network.sites": 7, "mt.count": 1, "frames": 40}), FAIR).cells
    empty = cells[cells.mts == 0]
    assert len(empty)
    one_ssb_j = 316 * 20 / 273 * 4 * 0.5e-3 / 14
    assert empty.radiated_j.tolist() == approx([one_ssb_j] * len(empty))


class Counting:
    """It fails if it is ever asked about two cells."""

    def __init__(self):
        self.fair, self.names = catalogue.create(FAIR, "slot"), None

    def schedule(self, problem):
        names = [mt.name for mt in problem.cell.mts]
        assert self.names in (None, names)
        self.names = names
        return self.fair.schedule(problem)


def uncopyable():
    scheduler = Counting()
    scheduler.lock = threading.Lock()
    return scheduler


@pytest.mark.slow
@pytest.mark.parametrize("given", [Counting, Counting(), uncopyable, f"{__file__}:Counting"])
def test_each_cell_has_a_users_scheduler_to_itself(given):
    scenario = network({"frames": 20})
    runs = ofdmsim.compare(scenario, {"own": given, "fair": FAIR}, replications=1, jobs=1).runs
    assert runs.throughput_bps[0] == runs.throughput_bps[1] > 0


def test_a_schedulers_fault_names_its_cell():
    class Broken:
        def schedule(self, problem):
            raise KeyError

    with pytest.raises(SchedulingError, match=r"^cell 2, frame \d+: Broken raised KeyError"):
        simulate(network({"network.off": [0, 1]}), Broken)


@pytest.mark.slow
@pytest.mark.parametrize("name", catalogue.ENTRIES)
def test_every_scheduler_runs_in_a_network(name):
    run = simulate(network({"frames": 40, "mt.count": 2, "mt.traffic.delay_budget_s": 0.01}), name)
    assert_books_balance(run)
    assert run.summary["throughput_bps"] > 0


@pytest.mark.slow
def test_only_recorded_frames_keep_a_row_each_and_that_changes_no_figure():
    scenario = network({"frames": 400, "network.off": [0, 1]})
    few, every = (simulate(scenario, FAIR, record=r) for r in (range(100, 110), range(400)))
    assert few.summary == every.summary
    assert len(few.frames) < 20 < 300 < len(every.frames)
    rows = [run.frames.query("cell == 2 and 100 <= frame < 110") for run in (few, every)]
    pd.testing.assert_frame_equal(*(part.reset_index(drop=True) for part in rows))
    assert_books_balance(few)


@pytest.mark.slow
def test_a_study_of_a_listed_network_keeps_the_list_and_runs_again_without_it(tmp_path):
    scenario = listed(tmp_path / "sites.csv", sectors_of(network()), {"frames": 20})
    vary = {"network.off": [[], [1]]}
    made = ofdmsim.sweep(scenario, vary, [FAIR], replications=1, jobs=1, out=tmp_path / "out")
    (tmp_path / "sites.csv").unlink()
    saved = ofdmsim.load(tmp_path / "out")
    assert saved.cells.off.tolist() == [False] * 4 + [True, False]
    pd.testing.assert_frame_equal(saved.cells, made.cells)
    assert ofdmsim.rerun(tmp_path / "out", jobs=1).same


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"link.harq": None}, "network: needs link.harq"),
        ({"neighbours": {}}, r"network: does not go with \[neighbours\]"),
        ({"network.sites": 3}, "network.sites: must be 1, 7 or 19"),
        ({"network.file": "sites.csv"}, "network.file: does not go with sites"),
        ({"network.off": [3]}, "network.off: has cell 3, but the cells are 0 to 2"),
        ({"network.off": [0, 1, 2]}, "network.off: has every cell"),
        ({"mt.distance_m": 100}, "distance_m: does not go with"),
        ({"mt.movement": "circle"}, "no handover"),
        ({"channel": {"model": "fixed", "gain": [[1] * 17]}}, 'network: needs a "rayleigh"'),
        ({"network.sites": 19, "mt.count": 72}, "57 cells is past the limit of 4,096"),
    ],
)
def test_an_impossible_network_is_refused(changes, cause):
    with pytest.raises(ScenarioError, match=cause):
        network(changes)


def test_the_genie_refuses_a_network_before_any_run():
    with pytest.raises(ValueError, match="no such bound for a network"):
        ofdmsim.compare(network(), [FAIR], genie=True)
