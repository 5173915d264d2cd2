"""The report as its reader uses it, in headless Chromium."""

import re
import shutil
import warnings
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect, sync_playwright

from scheduler import create
from simulator import StudyWarning, run, sweep
from simulator.plots.palette import mt_colour
from simulator.report import write_report

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
NAME = "</script><b>$x$ %{y}&lt;"
PATIENCE_MS = 20_000

pytestmark = pytest.mark.skipif(not BROWSER, reason="no Chromium on PATH to open the report in")
expect.set_options(timeout=PATIENCE_MS)


class Picky:
    def schedule(self, problem):
        if problem.bs_weight > 0.5:
            raise RuntimeError(f"too heavy {NAME}")
        return create("ofdma").schedule(problem)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=BROWSER, args=OFFLINE)


@contextmanager
def opened(browser, result, folder, width=1200):
    """Whatever is done with the page, it must ask for nothing and report no error."""
    write_report(result, folder / "report.html")
    page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
    page.set_default_timeout(PATIENCE_MS)
    requests, faults = [], []
    page.on("request", lambda request: requests.append(request.url))
    page.on("pageerror", faults.append)
    page.on("console", lambda message: faults.append(message.text))
    page.goto((folder / "report.html").as_uri())
    settle(page)
    yield page
    page.close()
    assert (requests, faults) == ([(folder / "report.html").as_uri()], [])


def settle(page):
    expect(page.locator("body")).to_have_attribute("aria-busy", "false")


@pytest.fixture(scope="module")
def result():
    with warnings.catch_warnings(action="ignore", category=StudyWarning):
        return sweep(
            "paper",
            {"bs.weight": [0.1, 1]},
            {"d-tdma": "d-tdma", NAME: Picky()},
            replications=2,
            frames=6,
            record=range(4),
            overrides={"mt.0.name": NAME, "description": NAME},
            jobs=1,
            progress=False,
        )


@pytest.fixture(scope="module")
def shared_page(browser, result, tmp_path_factory):
    with opened(browser, result, tmp_path_factory.mktemp("report")) as page:
        yield page


@pytest.fixture
def page(shared_page):
    if shared_page.input_value("#point") != "0":
        shared_page.select_option("#point", "0")
        settle(shared_page)
    return shared_page


def show_frame(page, frame):
    page.fill("#frame", str(frame))
    expect(page.locator("#frames .xtitle")).to_contain_text(f"frame {frame} ")
    page.locator("#frames").scroll_into_view_if_needed()


def place(page, panel, share, subcarrier):
    """The pixel at a share of the time axis."""
    box = page.locator(f"#frames .nsewdrag[data-subplot={panel}]").bounding_box()
    return box["x"] + share * box["width"], box["y"] + (15.5 - subcarrier) / 16 * box["height"]


def test_names_stay_text(page):
    for selector in (".lead", "#table thead", ".cause", "#bars", "#states", "#frames", "pre"):
        expect(page.locator(selector)).to_contain_text(NAME)
    assert page.locator("main b").all_inner_texts() == ["bold"]
    page.evaluate("Plotly.Fx.hover('pairs', [{ curveNumber: 1, pointNumber: 0 }])")
    expect(page.locator("#pairs .hovertext")).to_contain_text(NAME)


def test_the_table_follows_the_baseline(page, result):
    mean = result.runs.query("point == 0").groupby("scheduler")["bs_energy_j"].mean()
    row = page.locator("#table tbody tr", has_text="BS energy")
    shown = [float(text) for text in row.locator(".mean").all_inner_texts()]
    assert shown == pytest.approx([mean["d-tdma"], mean[NAME]], abs=0.5)
    page.select_option("#baseline", "1")
    change, none = row.locator(".change").all_inner_texts()
    assert float(change.split()[0]) == pytest.approx(
        100 * (mean["d-tdma"] / mean[NAME] - 1), abs=0.5
    )
    assert not none


def test_a_point_whose_runs_failed_shows_gaps(page):
    expect(page.locator("#failures h2")).to_have_text("2 of 8 runs missing")
    page.locator("#sweeps").scroll_into_view_if_needed()
    page.locator("#sweeps .scatterlayer .trace").first.locator(".point").last.click(force=True)
    expect(page.locator("#point")).to_have_value("1")
    settle(page)
    expect(page.locator("#table tbody tr").first.locator(".mean").last).to_have_text("–")
    page.select_option("#beside", "2")
    expect(page.locator("#frames-held")).to_contain_text(f"no run of {NAME}")


def test_pointing_at_a_grant_gives_its_power_rate_and_bits(page, result):
    show_frame(page, 2)
    frame = result.table("frames", 0).iloc[2]  # D-TDMA's, the longer one
    grants = result.table("grants", 2).query("frame == 2")
    grant = grants.loc[grants["bits"].idxmax()]
    middle_s = (grant["start_s"] + grant["end_s"]) / 2 - grants["start_s"].min()
    where = place(page, "x2y", middle_s / frame["duration_s"], grant["subcarrier"])
    page.mouse.move(*where)
    tip = page.locator("#tip")
    expect(tip).to_contain_text(f"subcarrier {grant['subcarrier']}, frame 2")
    pattern = r"power ([\d.]+) W\nrate ([\d.]+) kbit/s\n([\d,.]+) bits"
    shown = [float(text.replace(",", "")) for text in re.search(pattern, tip.inner_text()).groups()]
    assert shown == pytest.approx([grant["power_w"], grant["rate_bps"] / 1000, grant["bits"]], 1e-3)
    shapes = page.evaluate("byId('frames').layout.shapes")
    assert {shape["fillcolor"] for shape in shapes if shape["yref"] == "y"} - {"#fff0"} == set(
        map(mt_colour, range(4))
    )
    page.mouse.move(*place(page, "x2y", 0.99, 3))
    expect(tip).to_be_hidden()


def test_dragging_zooms_both_columns_and_pointing_still_works(page, result):
    show_frame(page, 1)
    duration_ms = 1000 * result.table("frames", 0)["duration_s"][1]
    page.mouse.move(*place(page, "xy", 0.6, 8))
    page.mouse.down()
    page.mouse.move(*place(page, "xy", 0.9, 8), steps=3)
    page.mouse.up()
    page.wait_for_function("() => byId('frames').layout.xaxis.range[0] > 0")
    zoomed = page.evaluate("byId('frames').layout.xaxis2.range")
    assert zoomed == pytest.approx([0.6 * duration_ms, 0.9 * duration_ms], rel=0.02)
    grants = result.table("grants", 0).query("frame == 1")
    time_s = grants["start_s"].min() + (zoomed[0] + 0.1 * (zoomed[1] - zoomed[0])) / 1000
    grant = grants[(grants["start_s"] < time_s) & (grants["end_s"] > time_s)].iloc[0]
    page.mouse.move(*place(page, "xy", 0.1, grant["subcarrier"]))
    expect(page.locator("#tip")).to_contain_text(f"MT {grant['mt']}")
    page.mouse.dblclick(*place(page, "xy", 0.5, 8), delay=20)
    page.wait_for_function("() => byId('frames').layout.xaxis.range[0] == 0")
    assert page.evaluate("byId('frames').layout.xaxis.range[1]") == pytest.approx(duration_ms)


def test_a_frame_that_is_not_held_names_the_command_that_draws_it(page):
    show_frame(page, 3)
    page.click("#next")
    expect(page.locator("#frames-held code")).to_have_text(
        "ofdmsim timeline DIR --run 0 --run 2 --frame 4"
    )
    expect(page.locator("#frames")).to_be_hidden()
    page.fill("#frame", "6")
    expect(page.locator("#frames-held")).to_have_text("The frames are numbered from 0 to 5.")


def test_a_silent_run_fits_a_telephone(browser, tmp_path):
    silent = {f"mt.{mt}.traffic.bits": 0 for mt in range(4)}
    result = run("paper", "ofdma", frames=2, overrides=silent, progress=False)
    with opened(browser, result, tmp_path, width=390) as page:
        expect(page.locator("#no-delays")).to_be_visible()
        expect(page.locator("#frames")).to_contain_text("nothing sent")
        assert page.evaluate("document.documentElement.scrollWidth") == 390


def test_an_nr_report_opens_on_traffic_and_shows_the_meters_energy(browser, tmp_path):
    cell = {"warmup_frames": 60, "neighbours.load": 0.5, "mt.drop": "cell"}
    result = run("nr-urban", "round-robin", frames=260, overrides=cell, progress=False)
    (totals,) = result.runs.to_dict("records")
    with opened(browser, result, tmp_path) as page:
        chart = page.locator("#frames")
        expect(chart).to_contain_text("Time in frames 60–259")
        expect(chart).to_contain_text("Resource block")
        bs_j, mts_mj = re.search(
            r"BS ([\d.]+) J · all MTs ([\d.]+) mJ", chart.text_content()
        ).groups()
        assert float(bs_j) == pytest.approx(totals["bs_energy_j"], rel=0.005)
        assert float(mts_mj) == pytest.approx(1000 * totals["mt_total_energy_j"], rel=0.005)
        expect(page.locator("#class-table tbody th")).to_contain_text(
            ["voice", "messaging", "download"]
        )
        assert page.evaluate("document.querySelector('#map img').naturalWidth") > 0
        page.select_option("#mt", label="voice 1")
        expect(chart).to_contain_text("queue")
