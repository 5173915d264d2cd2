"""Runs the examples of each page in an empty folder, and follows its links.

`<!-- file: NAME -->` before a block saves it under that name; `<!-- not run -->` skips it.
"""

import re
import shlex
import sys
from pathlib import Path

import pytest

from simulator import compare
from simulator.cli import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(
    r"(?:<!-- (?P<note>[^>]*) -->\s*)?^```(?P<kind>\w*)\n(?P<text>.*?)^```", re.M | re.S
)
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_command(line, monkeypatch):
    words = shlex.split(line, comments=True)
    monkeypatch.setattr(sys, "argv", words[: words.index(">")] if ">" in words else words)
    try:
        main()
    except SystemExit as stop:
        assert not stop.code, line


@pytest.mark.slow
@each_page
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"__name__": "example"}
    for block in BLOCK.finditer(page.read_text(encoding="utf-8")):
        note, kind, text = block["note"] or "", block["kind"], block["text"]
        if note.startswith("file: "):
            path = Path(note.removeprefix("file: "))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")
        elif note != "not run" and kind == "python":
            exec(compile(text, page.name, "exec"), names)
        elif note != "not run" and kind == "sh":
            for line in text.replace("\\\n", " ").splitlines():
                if line.startswith("ofdmsim "):
                    run_command(line, monkeypatch)


def prose_of(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors_of(page):
    headings = re.findall(r"^#+ (.*)", prose_of(page), re.M)
    return {re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings}


@each_page
def test_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose_of(page)):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors_of(target), f"{file}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"(docs/{page.name})" not in readme] == []


@pytest.mark.slow
def test_the_guides_scheduler_beats_drx(tmp_path):
    guide = (ROOT / "docs/own-scheduler.md").read_text(encoding="utf-8")
    [code] = [
        block["text"] for block in BLOCK.finditer(guide) if block["note"] == "file: sleepy.py"
    ]
    (file := tmp_path / "sleepy.py").write_text(code, encoding="utf-8")
    specs = ["proportional-fair", f"{file}:Sleepy"]
    drx, sleepy = compare("nr-urban", specs, frames=3000, jobs=1, progress=False).runs.itertuples()
    assert sleepy.mt_total_energy_j < 0.8 * drx.mt_total_energy_j
    assert sleepy.late_packets <= drx.late_packets


@pytest.mark.slow
def test_the_tutorials_five_commands_give_a_figure_and_a_table(tmp_path, monkeypatch, capsys):
    """With runs cut short."""
    monkeypatch.chdir(tmp_path)
    blocks = BLOCK.finditer((ROOT / "docs/tutorial.md").read_text(encoding="utf-8"))
    [text] = [block["text"] for block in blocks if "ofdmsim tune" in block["text"]]
    lines = text.replace("\\\n", " ").splitlines()
    assert len(lines) == 5
    for line in lines:
        short = line.replace("--warmup 1000", "--warmup 0 --frames 150 -j 1")
        run_command(
            short.replace("-r 8", "-r 2") + " --trials 2 -r 1" * (" tune " in line), monkeypatch
        )
    assert Path("saving.pdf").read_bytes().startswith(b"%PDF")
    assert "Lookahead" in capsys.readouterr().out.partition(r"\toprule")[2]
