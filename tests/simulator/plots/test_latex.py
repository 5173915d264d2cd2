"""LaTeX tables, compiled as a paper would be."""

import re
import shutil
import subprocess

import pytest

from simulator import savings, sweep
from simulator.report import latex_table
from tests.simulator.studies.made_up import ofdmsim

NAME = r"""[α] 50% & $x_1^2$ \end{table} #~ "a"--b"""
PAPER = r"""\documentclass[conference]{IEEEtran}\usepackage{booktabs}
\begin{document}\input{tables}\end{document}"""


def has_tex():
    tools = all(map(shutil.which, ("pdflatex", "pdftotext", "kpsewhich")))
    return (
        tools and not subprocess.run(["kpsewhich", "IEEEtran.cls"], capture_output=True).returncode
    )


@pytest.fixture(scope="module")
def result(tmp_path_factory):
    schemes = {"Base": "d-tdma", NAME: "ofdma", "Weighted": "ts-ofdma"}
    knob = {"Weighted.bs.weight": [0.001, 0.01, 0.1]}
    out = tmp_path_factory.mktemp("result")
    return sweep("paper", knob, schemes, frames=3, replications=3, out=out, jobs=1, progress=False)


@pytest.mark.slow
def test_the_savings_table_has_the_figures_of_savings(result):
    table = ofdmsim("savings", result.folder, "--latex").stdout
    found = savings(result)
    assert table == latex_table(found)
    shown = re.findall(r"^Weighted & bs.weight = \S+ & \$([-+\d.]+)", table, re.M)
    expected = 100 * found.points.query("scheme == 'Weighted'")["saving"]
    assert [*map(float, shown)] == pytest.approx(expected.tolist(), abs=0.5)


@pytest.mark.slow
@pytest.mark.skipif(not has_tex(), reason="no pdflatex with IEEEtran, or no pdftotext")
def test_tables_compile_within_the_margins_and_a_label_stays_text(result, tmp_path):
    many = ["bs_energy_j", "objective_j", "delay_p95_s", "peak_bs_w", "mt_on_s", "bs_bits_per_j"]
    many += ["mt_bits_per_j", "throughput_bps", "spectral_efficiency", "radiated_j", "fairness"]
    tables = [latex_table(result, metrics, baseline="Base") for metrics in (None, many[:1], many)]
    assert [table.startswith(r"\begin{table*}") for table in tables] == [True, False, True]
    (tmp_path / "tables.tex").write_text("".join([*tables, latex_table(savings(result))]), "utf-8")
    (tmp_path / "paper.tex").write_text(PAPER)
    command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "paper"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
    assert r"Overfull \hbox" not in (tmp_path / "paper.log").read_text("latin-1")
    text = subprocess.check_output(["pdftotext", "paper.pdf", "-"], cwd=tmp_path, text=True)
    assert all(part in text for part in ("[α] 50% & $x", r"\end{table}", "--b"))
