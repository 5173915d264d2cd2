import pytest
from playwright.sync_api import sync_playwright

from tests.simulator.report import reader

OFFLINE = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=reader.CHROMIUM, args=OFFLINE)


@pytest.fixture(scope="module")
def shared_page(browser, result, tmp_path_factory):
    """The report of the module's `result`."""
    with reader.opened(browser, result, tmp_path_factory.mktemp("report")) as page:
        yield page


@pytest.fixture
def page(shared_page):
    return reader.afresh(shared_page)
