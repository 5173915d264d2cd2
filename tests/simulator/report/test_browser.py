"""The report of a sweep over two keys, with warnings and failed runs, as its reader uses it."""

import csv
import json
import re
import shutil
import subprocess
import warnings
from threading import Timer
from xml.etree import ElementTree

import pytest
from playwright.sync_api import expect

from scheduler import create
from simulator import run, sweep
from simulator.plots.palette import mt_colour
from simulator.report import write_report
from tests.simulator.report import reader
from tests.simulator.report.reader import drag, exported, layout, pick, pixel, settle, tip_at

pytestmark = reader.MARKS
NAME = "=</script><b>$x$ %{y}&lt;"
FIREFOX = shutil.which("firefox-esr") or shutil.which("firefox")
FIRST, SECOND = (f"bs.weight = 0.1, bs.avg_power_w = {power_w}" for power_w in (30, 20))


class Picky:
    def schedule(self, problem):
        warnings.warn(f"mind {NAME}", stacklevel=1)
        if problem.bs_weight > 0.5:
            raise RuntimeError(f"too heavy {NAME}")
        return create("ofdma").schedule(problem)


@pytest.fixture(scope="module")
def result():
    with warnings.catch_warnings(action="ignore"):
        return sweep(
            "paper",
            {"bs.weight": [0.1, 1], "bs.avg_power_w": [30, 20]},
            {"d-tdma": "d-tdma", NAME: Picky()},
            replications=2,
            frames=6,
            record=range(4),
            overrides={"mt.0.name": NAME, "description": NAME},
            **reader.QUIET,
        )


def show_frame(page, frame):
    page.fill("#frame", str(frame))
    settle(page)


def zoom_timeline(page):
    """Into a box, across and upwards. Gives the range of time."""
    end_ms = layout(page, "frames")["xaxis"]["range"][1]
    drag(page, pixel(page, "xy", 0.6 * end_ms, 12), pixel(page, "xy", 0.9 * end_ms, 4))
    page.wait_for_function("() => choices.has('zoom')")
    settle(page)
    return [0.6 * end_ms, 0.9 * end_ms]


@pytest.mark.slow
def test_names_stay_text(page):
    places = (".lead", "#answer-table", "#table thead", "#warnings", "#failures .cause", "#bars")
    for selector in (*places, "#states", "#mt-table", "#frames", "pre"):
        expect(page.locator(selector)).to_contain_text(NAME)
    assert page.locator("main b").all_inner_texts() == ["bold"]
    page.evaluate("Plotly.Fx.hover('pairs', [{ curveNumber: 1, pointNumber: 0 }])")
    expect(page.locator("#pairs .hovertext")).to_contain_text(NAME)


@pytest.mark.slow
def test_the_answer_follows_the_baseline(page, result):
    mean = result.runs.query("point == 0").groupby("scheduler")["bs_energy_j"].mean()
    cells = page.locator("#answer-table td:nth-child(2)")
    shown = [float(text) for text in cells.locator(".mean").all_inner_texts()]
    assert shown == pytest.approx([mean["d-tdma"], mean[NAME]], abs=0.5)
    pick(page, "baseline", NAME)
    change, none = cells.locator(".change").all_inner_texts()
    percent = 100 * (mean["d-tdma"] / mean[NAME] - 1)
    assert (float(change.split()[0]), none) == (pytest.approx(percent, abs=0.5), "")
    *states, whole = page.evaluate("cell('state-changes', 0).data.map(({ x }) => x[0])")
    assert [sum(states), whole] == pytest.approx([mean["d-tdma"] - mean[NAME]] * 2, rel=1e-3)


@pytest.mark.slow
def test_curves_follow_either_key_through_the_picked_point(page, result):
    pick(page, "point", SECOND)
    pick(page, "y-metric", "BS energy")
    pick(page, "key", "bs.avg_power_w")
    expect(page.locator("#held")).to_have_text("bs.weight = 0.1")
    runs = result.runs.query("scheduler == 'd-tdma' and `bs.weight` == 0.1")
    means = runs.groupby("bs.avg_power_w")["bs_energy_j"].mean().tolist()
    assert page.evaluate("cell('sweeps', 0).data[0].y") == pytest.approx(means, rel=1e-4)


@pytest.mark.slow
def test_a_point_whose_runs_failed_shows_gaps(page):
    expect(page.locator("#failures h2")).to_have_text("4 of 16 runs missing")
    page.locator("#sweeps").scroll_into_view_if_needed()
    page.locator("#sweeps .scatterlayer .trace").first.locator(".point").last.click(force=True)
    expect(page.locator("#point")).to_have_value("2")
    pick(page, "beside", NAME)
    pick(page, "mts-of", NAME)
    expect(page.locator("#table tbody tr").first.locator(".mean").last).to_have_text("–")
    expect(page.locator("#frames-held")).to_contain_text(f"no run of {NAME}")
    expect(page.locator("#mts")).to_contain_text(f"No run of {NAME}")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chart", "words"),
    [
        ("#pairs", ["BS efficiency", "d-tdma", NAME]),
        ("#bars .chart", ["BS energy (J)", "d-tdma", FIRST]),
        ("#states .chart", ["energy by state", "radiating"]),
        ("#frames", ["Timeline of", "active", "replication = 0"]),
    ],
)
def test_an_exported_chart_has_its_title_setting_and_key(page, chart, words):
    text = " ".join(ElementTree.fromstring(exported(page, chart)).itertext())
    assert [word for word in ["paper", *words] if word not in text] == []


def test_an_exported_table_has_numbers_and_no_formula(page):
    head, *rows = csv.reader(exported(page, "#answer-table").splitlines())
    assert head[1:5] == ["BS energy", *(f"BS energy: {s}" for s in ("interval", "unit", "change"))]
    assert [row[0] for row in rows] == ["d-tdma (baseline)", f"'{NAME}"]
    assert float(rows[1][1]) == float(
        page.locator("#answer-table tr:last-child .mean").first.inner_text()
    )


@pytest.mark.slow
def test_pickers_and_plots_agree_after_back(page):
    first = page.inner_text("#table")
    pick(page, "point", SECOND)
    assert page.inner_text("#table") != first
    page.go_back()
    expect(page.locator("#point")).to_have_value("0")
    settle(page)
    assert page.inner_text("#table") == first


@pytest.mark.slow
def test_reset_axes_returns_to_the_first_view_of_what_is_drawn_now(page):
    pick(page, "y-metric", "BS energy")
    first = [layout(page, "pairs")[axis]["range"] for axis in ("xaxis", "yaxis")]
    corners = [[low + share * (high - low) for low, high in first] for share in (0.3, 0.6)]
    drag(page, *(pixel(page, "xy", *corner, chart="pairs") for corner in corners))
    page.wait_for_function("(low) => byId('pairs').layout.xaxis.range[0] > low", arg=first[0][0])
    page.locator("#pairs [data-title='Reset axes']").click()
    assert [layout(page, "pairs")[axis]["range"] for axis in ("xaxis", "yaxis")] == first


@pytest.mark.slow
def test_pointing_at_a_grant_gives_its_power_rate_and_bits(page, result):
    show_frame(page, 2)
    grants = result.table("grants", 2).query("frame == 2")
    grant = grants.loc[grants["bits"].idxmax()]
    middle_s = (grant["start_s"] + grant["end_s"]) / 2 - grants["start_s"].min()
    tip = tip_at(page, "x2y", 1000 * middle_s, grant["subcarrier"])
    assert f"subcarrier {grant['subcarrier']}, frame 2" in tip
    pattern = r"power ([\d.]+) W\nrate ([\d.]+) kbit/s\n([\d,.]+) bits"
    shown = [float(text.replace(",", "")) for text in re.search(pattern, tip).groups()]
    assert shown == pytest.approx([grant["power_w"], grant["rate_bps"] / 1000, grant["bits"]], 1e-3)
    fills = {
        shape["fillcolor"] for shape in layout(page, "frames")["shapes"] if shape["yref"] == "y"
    }
    assert fills > set(map(mt_colour, range(4)))


@pytest.mark.slow
def test_a_double_click_undoes_the_whole_zoom(page):
    def ranges():
        return [layout(page, "frames")[axis]["range"] for axis in ("xaxis", "xaxis2", "yaxis")]

    first, zoom = ranges(), zoom_timeline(page)
    assert ranges() == [pytest.approx(each, rel=0.03) for each in (zoom, zoom, [4, 12])]
    page.mouse.dblclick(*pixel(page, "xy2", sum(zoom) / 2, 1), delay=20)
    page.wait_for_function("() => !choices.has('zoom')")
    settle(page)
    assert ranges() == first


@pytest.mark.slow
def test_the_frame_zoom_and_mt_outlast_another_point_and_a_reload(page):
    show_frame(page, 2)
    pick(page, "mt", NAME)
    zoom = zoom_timeline(page)
    for change in (lambda: pick(page, "point", SECOND), page.reload):
        change()
        settle(page)
        expect(page.locator("#setting")).to_contain_text(SECOND)
        assert (page.input_value("#frame"), page.input_value("#mt")) == ("2", NAME)
        assert layout(page, "frames")["xaxis"]["range"] == pytest.approx(zoom, rel=0.03)


@pytest.mark.slow
def test_a_frame_that_is_not_held_names_the_command_of_the_scheduler_that_was_clicked(page, result):
    objective_j = result.table("frames", 2)["objective_j"][5]
    page.mouse.click(*pixel(page, "xy", 5, objective_j, chart="peaks"))
    expect(page.locator("#frames-held code")).to_have_text("ofdmsim timeline DIR --run 2 --frame 5")
    expect(page.locator("#frames")).to_be_hidden()
    show_frame(page, 6)
    expect(page.locator("#frames-held")).to_have_text("The frames are numbered from 0 to 5.")


@pytest.mark.slow
def test_a_silent_run_fits_a_phone(browser, tmp_path):
    result = run("paper", "ofdma", frames=2, overrides={"mt.traffic.bits": 0}, progress=False)
    with reader.opened(browser, result, tmp_path, width=390) as page:
        expect(page.locator("#no-delays")).to_be_visible()
        expect(page.locator("#frames")).to_contain_text("nothing sent")
        assert reader.unreadable(page) == []


# Playwright cannot drive a stock Firefox, so this script reads the page from inside.
PROBE = """<script>
const faults = [];
addEventListener("error", ({ message }) => faults.push(message));
(async () => {
  await drawing;
  const first = byId("table").textContent;
  choose({ point: 1, frame: 2 });
  await drawing;
  const [address, changed] = [location.search, byId("table").textContent !== first];
  const time = byId("frames").querySelector(".xtitle").textContent;
  await new Promise((resume) => (addEventListener("popstate", resume), history.back()));
  await drawing;
  const restored = byId("table").textContent === first;
  const undrawn = document.querySelectorAll("figure:not([hidden]) .chart:empty").length;
  dump(`PROBE ${JSON.stringify({ faults, address, changed, time, restored, undrawn })}\\n`);
})().catch((error) => dump(`PROBE ${JSON.stringify(String(error))}\\n`));
</script></body>"""


@pytest.mark.slow
@pytest.mark.skipif(not FIREFOX, reason="no Firefox on PATH")
def test_firefox_draws_it_and_keeps_the_choices(result, tmp_path):
    write_report(result, path := tmp_path / "report.html")
    path.write_text(PROBE.join(path.read_text("utf-8").rsplit("</body>", 1)), "utf-8")
    (tmp_path / "user.js").write_text('user_pref("browser.dom.window.dump.enabled", true);')
    command = [FIREFOX, "--headless", "--offline", "--profile", tmp_path, path.as_uri()]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen(command, **pipes) as firefox:
        (limit := Timer(120, firefox.kill)).start()
        line = next((line for line in firefox.stdout if line.startswith("PROBE ")), "PROBE null")
        limit.cancel()
        firefox.kill()
    assert json.loads(line.removeprefix("PROBE ")) == {
        "faults": [],
        "address": "?point=1&frame=2",
        "changed": True,
        "time": "Time in frame 2 (ms)",
        "restored": True,
        "undrawn": 0,
    }
