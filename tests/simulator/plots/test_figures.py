"""What is drawn is checked against the runs' own rows."""

import numpy as np
import pytest
from matplotlib.colors import to_hex
from scipy import stats

from simulator import ResultError, StudyWarning, compare, plots, run, sweep
from simulator.plots.comparison import delay_steps
from simulator.plots.palette import scheduler_marks
from simulator.plots.recordings import window_of

SCHEDULERS = ["d-tdma", "ofdma"]
QUIET = {"jobs": 1, "progress": False}
WEIGHTS = [0.01, 0.1, 1]


@pytest.fixture(scope="module")
def swept():
    vary = {"bs.weight": WEIGHTS[::-1], "bs.avg_power_w": [30, 10]}
    return sweep("paper", vary, SCHEDULERS, replications=3, frames=4, **QUIET)


def runs_at(result, weight, power_w):
    runs = result.runs
    return runs[(runs["bs.weight"] == weight) & (runs["bs.avg_power_w"] == power_w)]


@pytest.mark.slow
def test_bars_are_means_with_t_intervals_and_paired_changes(swept):
    at = {"bs.weight": 0.1, "bs.avg_power_w": 10}
    (axes,) = plots.plot_comparison(swept, ["bs_energy_j"], baseline="ofdma", at=at).axes
    by_scheduler = runs_at(swept, 0.1, 10).groupby("scheduler")["bs_energy_j"]
    mean, half = by_scheduler.mean(), by_scheduler.sem() * stats.t.ppf(0.975, 2)
    assert axes.get_title("left") == "BS energy (J)"
    assert [bar.get_width() for bar in axes.patches] == pytest.approx(mean.tolist())
    assert axes.lines[0].get_xdata() == pytest.approx((mean - half).to_numpy())
    marks = scheduler_marks(SCHEDULERS).values()
    assert [to_hex(bar.get_facecolor()) for bar in axes.patches] == [mark.colour for mark in marks]
    assert f"{100 * (mean['d-tdma'] / mean['ofdma'] - 1):+.1f} %" in axes.texts[1].get_text()


@pytest.mark.slow
def test_a_change_is_bracketed_when_the_runs_are_too_few_to_bound_it():
    result = compare("paper", SCHEDULERS, replications=2, frames=2, **QUIET)
    energy_j = result.runs.pivot(index="replication", columns="scheduler", values="bs_energy_j")
    assert stats.ttest_1samp(energy_j["d-tdma"], 0).pvalue > 0.05  # so the ratio has no interval
    assert stats.ttest_rel(energy_j["ofdma"], energy_j["d-tdma"]).pvalue > 0.05
    (axes,) = plots.plot_comparison(result, ["bs_energy_j"]).axes
    assert axes.texts[3].get_text().startswith("(−")


def test_the_tradeoff_has_a_curve_along_the_weight_for_each_setting(swept):
    figure = plots.plot_tradeoff(swept)
    assert [axes.get_title("left")[-2:] for axes in figure.axes] == ["30", "10"]
    axes = figure.axes[1]
    assert axes.get_xlabel() == "MT efficiency (kbit/J)"
    ofdma = [runs_at(swept, weight, 10).query("scheduler == 'ofdma'") for weight in WEIGHTS]
    expected = [runs[["mt_bits_per_j", "bs_bits_per_j"]].mean() / 1000 for runs in ofdma]
    assert axes.lines[1].get_xydata() == pytest.approx(np.array(expected))


@pytest.mark.slow
def test_a_sweep_plots_each_metric_against_the_key(swept):
    axes = plots.plot_sweep(swept, ["bs_energy_j", "duration_s"]).axes[2]
    runs = [runs_at(swept, weight, 10).query("scheduler == 'd-tdma'") for weight in WEIGHTS]
    assert (axes.get_xlabel(), axes.get_xscale()) == ("bs.weight", "log")
    assert axes.lines[0].get_xdata().tolist() == WEIGHTS
    assert axes.lines[0].get_ydata() == pytest.approx([own["bs_energy_j"].mean() for own in runs])


def test_the_states_stack_up_to_the_mean_energy(swept):
    bs, _ = plots.plot_energy(swept).axes
    ends = [bar.get_x() + bar.get_width() for bar in bs.patches[-2:]]
    means = runs_at(swept, 1, 30).groupby("scheduler")["bs_energy_j"].mean()
    assert ends == pytest.approx(means.tolist())


def test_the_delay_curve_passes_through_the_runs_percentiles():
    result = run("paper", "d-tdma", frames=100, progress=False)
    delay_s, longer = delay_steps(result, [0])
    assert (longer[0], longer[-1]) == (1, 0)
    for percent in (50, 95, 99):
        found_s = delay_s[np.argmax(longer <= 1 - percent / 100 + 1e-9)]
        assert found_s == pytest.approx(result.runs[f"delay_p{percent}_s"][0], rel=0.01)
    (line,) = plots.plot_delays(result).axes[0].lines
    assert line.get_ydata()[[0, -1]].tolist() == [0, 100]


def test_frames_of_the_warm_up_have_their_true_edges():
    settings = {"frames": 6, "progress": False}
    control = {"frame.control_symbols": 2}
    plain = run("paper", "ofdma", overrides=control, **settings)
    warmed = run("paper", "ofdma", overrides=control | {"warmup_frames": 3}, **settings)
    starts_s = plain.frames["start_s"].to_numpy()
    for frames in (range(5), range(1, 2)):
        edges_s = window_of(warmed, 0, frames).edges_s
        assert edges_s == pytest.approx(starts_s[frames.start : frames.stop + 1])


def test_a_timeline_shows_the_point_and_replication_asked_for(swept):
    figure = plots.plot_timeline(swept, 3, ["ofdma"], replication=2, at={"bs.weight": 0.01})
    assert figure.get_suptitle() == "bs.weight = 0.01, bs.avg_power_w = 30, replication = 2"
    number = runs_at(swept, 0.01, 30).query("scheduler == 'ofdma'")["run"].iloc[2]
    duration_s = swept.table("frames", number)["duration_s"][3]
    assert figure.axes[0].get_xlim()[1] == pytest.approx(1000 * duration_s)


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: plots.plot_comparison(r, ["bs_energy"]), "did you mean 'bs_energy_j'"),
        (lambda r: plots.plot_comparison(r, baseline="ofmda"), "did you mean 'ofdma'"),
        (lambda r: plots.plot_sweep(r, along="seed"), "seed was not varied"),
        (lambda r: plots.plot_timeline(r, 4), "no frame 4; .* from 0 to 3"),
        (lambda r: plots.plot_timeline(r, 0, ["max-rate"]), "no scheduler 'max-rate'"),
        (lambda r: plots.plot_timeline(r, replication=3), "no replication 3"),
    ],
)
def test_what_is_not_there_is_named(swept, draw, message):
    with pytest.raises(ValueError, match=message):
        draw(swept)


class Broken:
    def schedule(self, problem):
        raise RuntimeError("out of order")


@pytest.mark.slow
def test_failed_runs_are_gaps_and_not_zeros(tmp_path):
    with pytest.warns(StudyWarning):
        result = compare("paper", [Broken(), "ofdma"], frames=2, **QUIET)
    assert plots.plot_comparison(result, ["objective_j"]).axes[0].texts[0].get_text() == "–"
    with pytest.warns(StudyWarning, match="left out, having no finished run: Broken"):
        assert len(plots.plot_timeline(result).axes) == 3
    with pytest.raises(ResultError, match="out of order"):
        plots.plot_timeline(result, 0, ["Broken"])


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
def test_a_run_with_no_traffic_can_be_drawn(tmp_path):
    silent = {f"mt.{mt}.traffic.bits": 0 for mt in range(4)}
    result = sweep("paper", {"bs.weight": [1]}, ["ofdma"], frames=2, overrides=silent, **QUIET)
    for draw in (plots.plot_comparison, plots.plot_energy, plots.plot_delays, plots.plot_timeline):
        draw(result).draw_without_rendering()
    saved = plots.save_overview(result, tmp_path)
    assert (
        saved == sorted(tmp_path.iterdir()) == [tmp_path / "sweep.png", tmp_path / "tradeoff.png"]
    )
