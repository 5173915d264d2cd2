"""The report of 5G cells in a browser: HARQ and DRX, a crowd, and a network."""

import re

import pytest
from playwright.sync_api import expect

from scheduler import create
from simulator import compare, run
from simulator.report import timelines
from tests.simulator.report import reader
from tests.simulator.report.reader import layout, pick, pixel, settle, tip_at

pytestmark = reader.MARKS
FIRST, COUNT = 200, 160  # frames of 1 ms


@pytest.fixture(scope="module")
def result():
    schemes = ["Base=proportional-fair", *(f"proportional-fair:hold={s}" for s in (0.3, 0.6))]
    settings = {"frames": FIRST + COUNT, "record": range(FIRST, FIRST + COUNT), **reader.QUIET}
    return compare(
        "nr-macro", schemes, replications=2, overrides={"warmup_frames": FIRST}, **settings
    )


def middle_ms(row):
    return 500 * (row["start_s"] + row["end_s"]) - FIRST


def zoom_around(page, time_ms):
    page.evaluate("(zoom) => choose({ zoom })", f"{(time_ms - 5) / 1000},{(time_ms + 5) / 1000}")
    settle(page)


@pytest.mark.slow
def test_it_opens_on_the_answer(page):
    expect(page.locator("main section:not(.warning)").first).to_have_id("answer")
    expect(page.locator("#savings")).to_contain_text("proportional-fair:hold, by hold")
    expect(page.locator("#state-changes")).to_contain_text("control only")
    assert reader.unreadable(page) == []


def test_the_timeline_shows_the_meters_energy(page, result):
    text, totals = page.locator("#frames").text_content(), result.runs.iloc[0]
    assert f"Time in frames {FIRST}–{FIRST + COUNT - 1}" in text
    bs_j, mts_mj = map(float, re.search(r"BS ([\d.]+) J · all MTs ([\d.]+) mJ", text).groups())
    assert bs_j == pytest.approx(totals["bs_energy_j"], rel=0.005)
    assert mts_mj == pytest.approx(1000 * totals["mt_total_energy_j"], rel=0.005)


def test_each_class_has_its_change_and_each_column_one_unit(page, result):
    expect(page.locator("#class-table thead th").nth(1)).to_have_text("Mean power per MT (mW)")
    power_w = result.classes.query("`class` == 'voice'").groupby("scheduler")["mt_mean_power_w"]
    own, base = (power_w.mean()[name] for name in ("proportional-fair:hold=0.6", "Base"))
    row = page.locator("#class-table tr", has_text="voice: proportional-fair:hold=0.6")
    mean, change = (row.locator(part).first.inner_text() for part in (".mean", ".change"))
    assert float(mean) == pytest.approx(1000 * own, abs=0.51)
    percent = float(change.replace("−", "-").split()[0])
    assert percent == pytest.approx(100 * (own / base - 1), abs=0.51)


@pytest.mark.slow
def test_the_table_of_mts_and_the_map_show_the_same_drop(page, result):
    pick(page, "replication", "1")
    mts = result.table("mts", 1)
    dots = page.evaluate("byId('map').data[1]")
    assert [dots["x"], dots["y"]] == [pytest.approx(mts[side], rel=1e-4) for side in ("x_m", "y_m")]
    shown = page.locator("#mt-table td:nth-child(4)").all_inner_texts()
    assert [*map(float, shown)] == pytest.approx(1000 * mts["mean_power_w"], rel=0.006)


@pytest.mark.slow
def test_failed_blocks_and_retransmissions_are_marked(page, result):
    expect(page.locator("#frames-key")).to_contain_text(re.compile("failed block.*retransmission"))
    grants = result.table("grants", 0)
    for chosen, words in (("failed", "failed"), ("tries == 2", "retransmission 1")):
        grant = grants.query(chosen).iloc[0]
        zoom_around(page, middle_ms(grant))
        assert words in tip_at(page, "xy", middle_ms(grant), grant["subcarrier"])


@pytest.mark.slow
def test_zooming_in_numbers_the_frames(page):
    zoom_around(page, 50)
    notes = layout(page, "frames")["annotations"]
    numbers = {int(note["text"]): note["x"] for note in notes if note.get("name") == "frame"}
    assert (numbers[FIRST + 50], numbers[FIRST + 52]) == pytest.approx((50.5, 52.5))


@pytest.mark.slow
@pytest.mark.parametrize("reason", ["on-duration", "inactivity timer", "retransmission"])
def test_an_mt_that_is_awake_says_why(page, result, reason):
    spans = result.table("reasons", 0).query("reason == @reason")
    awake = result.table("states", 0).query("state in ('control', 'active')")
    both = spans.merge(awake, left_on="mt", right_on="radio", suffixes=("_why", ""))
    both = both.assign(start_s=both[["start_s", "start_s_why"]].max(axis="columns"))
    both = both.assign(end_s=both[["end_s", "end_s_why"]].min(axis="columns"))
    row = both.loc[(both["end_s"] - both["start_s"]).idxmax()]
    zoom_around(page, middle_ms(row))
    assert re.search(f"awake for: .*{reason}", tip_at(page, "xy2", middle_ms(row), row["mt"]))


@pytest.mark.slow
def test_a_state_that_the_window_cuts_gives_its_whole_duration(page, result):
    states = result.table("states", 0).query("radio >= 0 and whole_start_s < start_s - 0.005")
    row = states.dropna(subset="whole_end_s").query("end_s - start_s > 0.004").iloc[0]
    length_ms = 1000 * (row["whole_end_s"] - row["whole_start_s"])
    tip = tip_at(page, "xy2", middle_ms(row), row["radio"])
    assert re.search(rf"from −[\d.]+ ms, for {length_ms:.4g} ms", tip)


@pytest.mark.slow
def test_a_click_follows_one_packet_through_its_blocks(page, result):
    segments = result.table("segments", 0)
    packets = result.table("packets", 0).query(
        f"arrival_s > {FIRST / 1000} and outcome == 'delivered'"
    )
    blocks = packets.join(
        segments.groupby(["mt", "packet"]).size().rename("blocks"), ["mt", "packet"]
    )
    packet = blocks.query("blocks > 1").iloc[0]
    arrival_ms, end_ms = (1000 * packet[name] - FIRST for name in ("arrival_s", "end_s"))
    page.mouse.click(*pixel(page, "xy2", arrival_ms, packet["mt"] - 0.3))
    followed = page.locator("#followed p").first
    expect(followed).to_contain_text(f"{packet['blocks']:.0f} blocks")
    expect(followed).to_contain_text(f"after {end_ms - arrival_ms:.4g} ms")
    settle(page)
    lit = {
        s["name"]: s for s in layout(page, "frames")["shapes"] if "name" in s and s["xref"] == "x"
    }
    assert set(lit) == {"arrival", "wait", "blocks", "end"}
    assert (lit["arrival"]["x0"], lit["end"]["x0"]) == pytest.approx((arrival_ms, end_ms))
    expect(page.locator("#followed p")).to_have_count(2)  # and under the scheduler beside it


@pytest.mark.slow
def test_on_a_phone_labels_are_readable_and_rows_keep_their_names(page):
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => byId('frames').shown.views.length === 1")
    settle(page)
    assert reader.unreadable(page) == []
    for table in ("#answer-table", "#table", "#class-table", "#mt-table"):
        name = page.locator(f"{table} tbody th").first
        before = name.bounding_box()["x"]
        assert page.locator(table).evaluate(
            "({ parentNode: box }) => (box.scrollLeft = 999, box.scrollLeft)"
        )
        assert name.bounding_box()["x"] == before


class Logger:
    def schedule(self, problem):
        return create("round-robin").schedule(problem)

    def sleep_until(self, cell):
        for mt in (0, 190):
            cell.log("<debt>", -mt - 1, mt=mt)


@pytest.mark.slow
def test_200_mts_stay_readable_with_a_schedulers_own_variable(browser, tmp_path):
    crowd = {"mt.voice.count": 192, "warmup_frames": 0}
    result = run("nr-urban", Logger, frames=40, overrides=crowd, progress=False)
    with reader.opened(browser, result, tmp_path) as page:
        expect(page.locator("#mt-table tbody tr")).to_have_count(200)
        assert reader.unreadable(page) == []
        assert tip_at(page, "xy4", 39.5, -100).startswith("<debt>\nvoice 0: −1\nvoice 190: −191")
        pick(page, "mt", "voice 190")
        expect(page.locator("#frames")).to_contain_text(re.compile("voice 190.*queue"))


@pytest.mark.slow
def test_a_click_on_the_map_of_57_cells_opens_that_cells_timeline(browser, tmp_path, monkeypatch):
    monkeypatch.setattr(timelines, "MOST_WINDOWS", 3)  # cells 0, 28 and 56
    network = {"network.sites": 19, "network.off": [56], "mt.count": 2, "warmup_frames": 0}
    result = run("nr-network", "round-robin", frames=30, overrides=network, progress=False)
    cells = result.table("cells", 0)
    with reader.opened(browser, result, tmp_path) as page:
        pick(page, "shading", "Mean BS power (W)")
        dots = page.evaluate("byId('map').data[2]")
        assert dots["marker"]["color"] == pytest.approx(cells["bs_mean_power_w"], rel=0.005)
        assert dots["text"][56] == "56 off"
        page.mouse.click(*pixel(page, "xy", dots["x"][28], dots["y"][28], chart="map"))
        expect(page.locator("#setting")).to_have_text("cell = 28")
        expect(page.locator("#frames")).to_contain_text(f"BS {cells['bs_energy_j'][28]:.3g} J")
        pick(page, "cell", "56")
        expect(page.locator("#frames")).to_contain_text("switched off")
        pick(page, "cell", "5")
        expect(page.locator("#frames-held code")).to_contain_text("--run 0 --cell 5 --frame 0")
