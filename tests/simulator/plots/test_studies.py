"""The figures and tables of power-saving studies, checked against the runs' own rows."""

import re
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from scipy import stats

from simulator import compare, load, plots, sweep
from simulator.plots.sweeps import capacity
from simulator.report import latex_table, write_report
from tests.simulator.studies.made_up import ofdmsim

QUIET = {"jobs": 1, "progress": False}
RELEASED = Path(__file__).parents[2] / "data/result_format_1"
CYCLES_S = [0.01, 0.02, 0.04]
VARIANTS = [f"round-robin:drx.cycle_s={cycle_s},drx.on_s=0.002" for cycle_s in CYCLES_S]


def cell(**voice):
    """Two classes on a fixed channel, which carries about 200 bits in each frame of 2 ms."""
    usual = {"awake": "drx", "drx": {"cycle_s": 0.01, "on_s": 0.002, "inactivity_s": 0.002}}
    usual |= {"distance_m": 100, "energy": {"model": "tr38840"}}
    voice = {"model": "periodic", "bits": 200, "period_s": 0.01, "delay_budget_s": 0.02} | voice
    files = {"model": "poisson", "bits": 400, "mean_gap_s": 0.05, "delay_budget_s": 0.2}
    return {
        "frames": 100,
        "frame": {"period_s": 0.002},
        "radio": {"subcarriers": 5},
        "link": {"max_bits_per_hz": 1},
        "mt": [
            {"name": "voice", "count": 2, "traffic": voice, **usual},
            {"name": "files", "traffic": files, **usual},
        ],
    }


@pytest.fixture(scope="module")
def variants(tmp_path_factory):
    out = tmp_path_factory.mktemp("variants")
    return compare(cell(), [*VARIANTS, "max-rate"], replications=3, out=out, **QUIET)


@pytest.fixture(scope="module")
def crowds():
    return sweep(cell(), {"mt.voice.count": [9, 1, 2]}, ["round-robin"], **QUIET)


def means(table, column, **where):
    rows = table.loc[(table[list(where)] == list(where.values())).all(axis="columns")]
    return rows.groupby("scheduler", sort=False)[column].mean()


@pytest.mark.slow
def test_variants_join_into_one_curve_of_power_against_delay_for_each_class(variants):
    figure = plots.plot_power_delay(variants)
    assert [axes.get_title("left") for axes in figure.axes] == ["voice", "files"]
    curve, dot = figure.axes[1].lines
    delay_s, power_w = (
        means(variants.classes, column, **{"class": "files"})
        for column in ("delay_mean_s", "mt_mean_power_w")
    )
    assert curve.get_xdata() == pytest.approx(1000 * delay_s[VARIANTS].to_numpy())
    assert curve.get_ydata() == pytest.approx(1000 * power_w[VARIANTS].to_numpy())
    assert len(dot.get_xdata()) == 1


@pytest.mark.slow
def test_a_scheduler_follows_only_the_keys_that_change_it():
    vary = {"round-robin.hold": [0.2, 0.8], "max-rate.hold": [0.3, 0.5, 0.7]}
    result = sweep(cell(), vary, ["round-robin", "max-rate"], **QUIET)
    (axes,) = plots.plot_power_delay(result, mt_class="files").axes
    assert [len(line.get_xdata()) for line in axes.lines] == [2, 3]


def test_each_mt_of_each_replication_is_a_step_of_the_power_distribution(variants):
    line = plots.plot_mt_power(variants, mt_class="voice").axes[0].lines[-1]
    own = variants.mts.query("scheduler == 'max-rate' and `class` == 'voice'")
    assert line.get_xdata()[1:] == pytest.approx(sorted(1000 * own["mean_power_w"]))
    assert line.get_ydata() == pytest.approx(np.linspace(0, 100, 7))


def test_load_is_the_bits_offered_in_a_second(crowds):
    axes = plots.plot_load(crowds, "bs_mean_power_w").axes[0]
    offered_bps = crowds.mts.groupby("mt.voice.count")["offered_bits"].sum() / 0.2
    assert axes.get_xlabel() == "Offered load, sum (kbit/s)"
    assert axes.lines[0].get_xdata() == pytest.approx(offered_bps.to_numpy() / 1000)


def test_capacity_counts_all_mts_of_the_cell(crowds):
    (axes,) = plots.plot_capacity(crowds).axes
    assert axes.lines[0].get_xdata().tolist() == [2, 3, 10]
    assert axes.lines[0].get_ydata()[:2].tolist() == [100, 100]
    assert (
        axes.get_legend().texts[0].get_text() == "capacity 3 to 9"
    )  # nine calls are 180 of 100 kbit/s


@pytest.mark.parametrize(
    ("satisfied", "text"),
    [
        ([1, 0.9, 0.89], "capacity 5"),
        ([1, 0.8, 0.95], "capacity 4"),
        ([1, np.nan, 0.9], "capacity 6 or more"),
        ([0.5, 1, 1], "capacity below 4"),
    ],
)
def test_capacity_claims_no_more_than_was_tried(satisfied, text):
    assert capacity(np.array([4.0, 5, 6]), np.array(satisfied))[1] == text


def test_own_columns_are_formulas_or_series(variants):
    runs = variants.runs
    per_packet_j = runs["mt_total_energy_j"] / runs["delivered_packets"]
    expected = 1e6 * per_packet_j.groupby(runs["scheduler"], sort=False).mean()
    for own in (
        per_packet_j[::-1].rename("cost_j"),
        "cost_j = mt_total_energy_j / delivered_packets",
    ):
        (axes,) = plots.plot_comparison(variants, [own]).axes
        assert axes.get_title("left") == "Cost (µJ)"
        assert [bar.get_width() for bar in axes.patches] == pytest.approx(expected.tolist())


def test_wide_intervals_do_not_set_the_axes(variants):
    runs = variants.runs
    noisy = (10 + 100 * (runs["replication"] - 1) + runs["run"] // 3).rename("noisy")
    (axes,) = plots.plot_tradeoff(variants, noisy, noisy).axes
    for low, high in (axes.get_xlim(), axes.get_ylim()):
        assert 7 < low < 10 < 13 < high < 16  # the intervals are ± 248


@pytest.mark.slow
def test_the_genie_bound_lies_under_each_schemes_curve():
    result = compare(cell(), VARIANTS[:2], genie=True, **QUIET)
    curve, bound = plots.plot_power_delay(result).axes[-1].lines
    distance = result.runs["genie_distance"].to_numpy()
    assert curve.get_ydata() / bound.get_ydata() - 1 == pytest.approx(distance)
    assert "Above the genie bound" in latex_table(result)
    titles = [axes.get_title("left") for axes in plots.plot_comparison(result).axes]
    assert "Above the genie bound (%)" in titles


def texts_and_boxes(figure):
    renderer = FigureCanvasAgg(figure).get_renderer()
    figure.draw(renderer)
    texts = [*figure.texts, *(text for key in figure.legends for text in key.get_texts())]
    for axes in figure.axes:
        texts += [axes._left_title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
    return [(t.get_text(), t.get_window_extent(renderer)) for t in texts if t.get_text().strip()]


@pytest.mark.slow
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("draw", "inches"),
    [
        (lambda r: plots.plot_comparison(r, width="column"), 3.5),
        (
            lambda r: plots.plot_classes(r, ["user_throughput_bps", "late_share"], width="page"),
            7.16,
        ),
        (lambda r: plots.plot_timeline(r, range(9), VARIANTS[:2], width="page"), 7.16),
        (lambda r: (f := plots.plot_mt_power(r), f.set_size_inches(3.5, 3.5))[0], 3.5),
    ],
)
def test_at_a_journals_width_no_text_is_cut_or_overprinted(variants, draw, inches):
    figure = draw(variants)
    assert figure.get_figwidth() == inches
    found = texts_and_boxes(figure)
    assert [text for text, box in found if box.x0 < 0 or box.x1 > figure.bbox.x1] == []
    assert [(a, b) for (a, one), (b, other) in combinations(found, 2) if one.overlaps(other)] == []


def test_variants_differ_in_name_dashes_and_marker(variants):
    labels = plots.plot_comparison(variants, width="column").axes[0].get_yticklabels()
    assert [label.get_text().replace("\n", "") for label in labels[:3]] == VARIANTS
    lines = plots.plot_delays(variants).axes[0].lines[:3]
    assert len({str(line._unscaled_dash_pattern) for line in lines}) == 3
    assert len({line.get_marker() for line in lines}) == 3


def test_a_figure_shows_in_jupyter(variants):
    assert plots.plot_energy(variants)._repr_png_().startswith(b"\x89PNG")


def test_a_latex_table_has_t_intervals_and_escaped_names(variants):
    table = ofdmsim("show", variants.folder, "--latex", "--metric", "bs_mean_power_w").stdout
    assert table == latex_table(variants, ["bs_mean_power_w"])
    assert r"drx.cycle\_s=0.01" in table
    assert not re.search(r"(?<!\\)[_%]", table)
    own = variants.runs.query("scheduler == 'max-rate'")["bs_mean_power_w"]
    shown = [*map(float, re.findall(r"\$([\d.]+) \\pm ([\d.]+)\$", table)[-1])]
    assert shown[0] == pytest.approx(own.mean(), rel=0.02)
    assert shown[1] == pytest.approx(own.sem() * stats.t.ppf(0.975, 2), rel=0.05)


@pytest.mark.slow
def test_the_terminal_gives_each_class_and_goodput_where_packets_can_be_dropped(variants, tmp_path):
    means, changes = ofdmsim("show", variants.folder, "--all").stdout.split("Change from")
    assert all(text in means for text in ("By class", "voice:", "files:", "(mW)"))
    assert "Goodput" not in changes
    compare(cell(drop_late=True), ["round-robin", "max-rate"], out=tmp_path, **QUIET)
    assert "Goodput" in ofdmsim("show", tmp_path, "--all").stdout.split("Change from")[1]
    assert "class files" in ofdmsim("show", tmp_path, "--class", "files").stdout


class Dozer:
    def schedule(self, problem):
        from scheduler import create

        return create("max-rate").schedule(problem)

    def sleep_until(self, cell):
        return dict.fromkeys(np.flatnonzero(cell.listening), cell.now_s + 0.15)


@pytest.mark.slow
def test_every_table_says_who_used_commands_beyond_nr(tmp_path):
    result = compare(cell(), {"plain": "max-rate", "dozer": Dozer}, out=tmp_path, **QUIET)
    write_report(result, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text("utf-8")
    for text in (ofdmsim("show", tmp_path).stdout, latex_table(result), page):
        assert "beyond what NR allows were used by: dozer." in text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["capacity"], "sweep mt.count"),
        (["energy", "--class", "voice"], "energy does not take --class"),
        (["delays", "--class", "vioce"], "did you mean 'voice'"),
        (["comparison", "--metric", "x=nothing/2"], "cannot work out the metric"),
        (["comparison", "--metric", "x=scheduler"], "does not give a number"),
        (["comparison", "--width", "0.1"], "from 2 to 100 inches"),
    ],
)
def test_bad_input_is_named(variants, words, message):
    done = ofdmsim("plot", variants.folder, *words)
    assert (done.exit_code, done.stderr.count("\n")) == (2, 1)
    assert message in done.stderr


@pytest.mark.slow
def test_a_released_result_is_still_drawn_and_reported(tmp_path):
    result = load(RELEASED)
    assert ofdmsim("plot", RELEASED, "power-delay", "--out", tmp_path / "a.svg").exit_code == 0
    assert plots.plot_mt_power(result).axes[0].lines
    assert plots.plot_timeline(result).axes
    write_report(result, tmp_path / "report.html")
    with pytest.raises(ValueError, match="no figures by class"):
        plots.plot_classes(result)


@pytest.fixture(scope="module")
def schemes(tmp_path_factory):
    specs = ["Base=round-robin", "DRX=round-robin", "Hold=max-rate"]
    knobs = {"DRX.drx.cycle_s": [0.04, 0.02], "Hold.hold": [0.3, 0.6]}
    return sweep(cell(), knobs, specs, replications=2, out=tmp_path_factory.mktemp("s"), **QUIET)


@pytest.mark.slow
def test_savings_are_per_cent_of_the_baseline_with_a_curve_for_each_scheme(schemes, tmp_path):
    figure = plots.plot_savings(schemes, "mt_mean_power_w", "user_throughput_bps")
    assert figure.get_figwidth() == 3.5
    names = [text.get_text() for text in figure.legends[0].get_texts()]
    assert names == ["Base (baseline)", "DRX, by drx.cycle_s", "Hold, by hold"]
    mean = schemes.runs.groupby("scheduler")[["user_throughput_bps", "mt_mean_power_w"]].mean()
    lost = 100 * (1 - mean / mean.loc["Base"]).filter(like="DRX", axis="index")
    assert sorted(figure.axes[0].lines[1].get_xydata().tolist()) == [
        pytest.approx(row) for row in sorted(lost.to_numpy().tolist())
    ]
    assert tmp_path / "savings.png" in plots.save_overview(schemes, tmp_path)


def test_a_saving_whose_interval_has_no_ends_does_not_pass_for_exact(schemes):
    runs = schemes.runs
    wild = (1 + 100 * runs["replication"] + runs["run"] ** 2).rename("wild")
    (axes,) = plots.plot_savings(schemes, wild, "delay_mean_s").axes
    bottom, top = axes.get_ylim()
    bars = axes.collections[2].get_segments()  # of the first scheme's savings
    assert [(low < bottom, high > top) for (_, low), (_, high) in bars] == [(True, True)] * 2


def test_a_label_keeps_a_curve_of_bs_against_mt_energy_together(schemes):
    (axes,) = plots.plot_tradeoff(schemes, "mt_total_energy_j", "bs_energy_j").axes
    assert [len(line.get_xdata()) for line in axes.lines] == [1, 2, 2]


@pytest.mark.slow
def test_a_papers_figure_is_a_column_wide_with_embedded_fonts(schemes, tmp_path):
    words = ["--at", "20%", "--cost", "delay_mean_s", "--title", "", "--out", tmp_path / "a.pdf"]
    assert ofdmsim("plot", schemes.folder, "savings", *words).exit_code == 0
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/MediaBox [ 0 0 252 " in pdf
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
