import codecs
import os
import subprocess
import sys

import pytest

from scenarios.errors import ScenarioError, ScenarioWarning
from scenarios.text import MAX_TEXT_BYTES, read_text
from tests.scenarios.traces.made_up import write

TEXT = 'name = "Café Müller"\nframes = 3\n'


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
)
def test_unicode_in_any_form(tmp_path, encoding, line_end):
    assert read_text(write(tmp_path, TEXT.replace("\n", line_end).encode(encoding))) == TEXT


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (TEXT, "cp1252"),
        ("# Größe – 5 €\n", "cp1252"),
        ("# Сценарий для городской соты с десятью абонентами\n", "cp1251"),
        ("# これは都市のセルのシナリオです。端末は十台あります。\n", "cp932"),
    ],
)
def test_code_page_is_read_and_named(tmp_path, text, encoding):
    with pytest.warns(ScenarioWarning, match=encoding):
        assert read_text(write(tmp_path, text.encode(encoding))) == text


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(range(256)), "binary"),
        (codecs.BOM_UTF16_LE + b"a\0b", "damaged text"),
        ("éèàçù".encode() + b"\xeb\n", "damaged text"),
    ],
)
def test_what_is_not_text(tmp_path, content, cause):
    with pytest.raises(ScenarioError, match=f"trace.csv: .*{cause}"):
        read_text(write(tmp_path, content))


def test_what_is_no_readable_file(tmp_path):
    huge = write(tmp_path, "")
    os.truncate(huge, MAX_TEXT_BYTES + 1)
    causes = {
        tmp_path / "absent": "no such file",
        tmp_path / "a\0b": "no such file",
        tmp_path / ("x" * 300): "cannot be read",
        tmp_path: "a folder",
        huge: "the limit is 256 MiB",
    }
    for path, cause in causes.items():
        with pytest.raises(ScenarioError, match=cause):
            read_text(path)


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs named pipes")
def test_a_pipe_is_refused_without_waiting(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(ScenarioError, match="not an ordinary file"):
        read_text(tmp_path / "pipe")


def test_plain_files_need_no_heavy_import(tmp_path):
    script = (
        "import sys, pathlib, scenarios.text, scenarios.traces.channel, scenarios.traces.traffic\n"
        "scenarios.text.read_text(sys.argv[1])\n"
        "print({'pandas', 'h5py', 'scipy', 'charset_normalizer', 'numba'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, write(tmp_path, TEXT)]
    assert subprocess.check_output(command, text=True).strip() == "set()"
