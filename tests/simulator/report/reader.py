"""Opens a report in headless Chromium, and points at things on it."""

import shutil
from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from simulator.report import write_report

CHROMIUM = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
MARKS = [
    pytest.mark.slow,
    pytest.mark.skipif(not CHROMIUM, reason="no Chromium on PATH to open the report in"),
]
QUIET = {"jobs": 1, "progress": False}
PATIENCE_MS = 60_000
expect.set_options(timeout=PATIENCE_MS / 4)

# Pairs of a chart's texts that overlap, and texts that its edge cuts.
_CLASHES = """() => [...document.querySelectorAll(".js-plotly-plot")].flatMap((chart) => {
  const edge = chart.getBoundingClientRect();
  const isSlanted = (text) => /rotate\\(-?45/.test(text.getAttribute("transform"));
  const texts = [...chart.querySelectorAll("text")]
    .filter((text) => text.textContent.trim() && !isSlanted(text))
    .map((text) => [text.textContent, text.getBoundingClientRect()])
    .filter(([, box]) => box.width);
  const meet = (a, b) =>
    Math.min(a.right, b.right) - Math.max(a.left, b.left) > 2 &&
    Math.min(a.bottom, b.bottom) - Math.max(a.top, b.top) > 4;
  return texts.flatMap(([text, box], at) => [
    ...(box.left < edge.left - 2 || box.right > edge.right + 2 ? [[text]] : []),
    ...texts.slice(at + 1).flatMap(([other, its]) => (meet(box, its) ? [[text, other]] : [])),
  ]);
})"""


@contextmanager
def opened(browser, result, folder, width=1200):
    """Whatever is done with the page, it must ask for nothing and report no error."""
    write_report(result, folder / "report.html")
    page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
    page.set_default_timeout(PATIENCE_MS)
    requests, faults = set(), []
    page.on("request", lambda request: requests.add(request.url.partition("?")[0]))
    page.on("pageerror", faults.append)
    page.on("console", lambda message: faults.append(message.text))
    page.goto((folder / "report.html").as_uri())
    settle(page)
    yield page
    page.close()
    asked = {url for url in requests if not url.startswith("blob:")}
    assert (asked, faults) == ({(folder / "report.html").as_uri()}, []), (asked, faults)


def settle(page):
    expect(page.locator("body")).to_have_attribute("aria-busy", "false", timeout=PATIENCE_MS)


def afresh(page):
    """A shared page, with every choice at its default."""
    page.evaluate("choose(Object.fromEntries([...choices.keys()].map((name) => [name, null])))")
    settle(page)
    return page


def pick(page, picker, label):
    page.select_option(f"#{picker}", label=label)
    settle(page)


def layout(page, chart):
    return page.evaluate("(id) => byId(id).layout", chart)


def pixel(page, panel, x, y, chart="frames"):
    """Of a place in a panel such as `x2y3`, in its axes' own units. It is scrolled into view."""
    cover = page.locator(f"#{chart} .nsewdrag[data-subplot={panel}]")
    cover.evaluate("(cover) => cover.scrollIntoView({ block: 'center' })")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    box, (across, upwards) = cover.bounding_box(), panel[1:].split("y")
    (left, right), (bottom, top) = page.evaluate(
        "([id, ...axes]) => axes.map((axis) => byId(id).layout[axis].range)",
        [chart, f"xaxis{across}", f"yaxis{upwards}"],
    )
    return (
        box["x"] + box["width"] * (x - left) / (right - left),
        box["y"] + box["height"] * (y - top) / (bottom - top),
    )


def tip_at(page, *place):
    page.mouse.move(*pixel(page, *place))
    expect(page.locator("#tip")).to_be_visible()
    return page.inner_text("#tip")


def drag(page, start, end):
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=3)
    page.mouse.up()


def exported(page, selector):
    """The text of the file that a chart's or a table's button saves."""
    with page.expect_download() as download:
        page.locator(selector).first.locator("xpath=ancestor::figure//button").first.click()
    return download.value.path().read_text("utf-8-sig")


def unreadable(page):
    assert page.evaluate("document.documentElement.scrollWidth") == page.viewport_size["width"]
    return page.evaluate(_CLASHES)
