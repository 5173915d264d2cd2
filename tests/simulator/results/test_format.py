from pathlib import Path

from simulator.results.reference import with_columns

ROOT = Path(__file__).parents[3]


def test_the_docs_list_todays_columns():
    page = (ROOT / "docs/results.md").read_text(encoding="utf-8")
    assert page == with_columns(page), "run: python -m simulator.results.reference docs/results.md"
