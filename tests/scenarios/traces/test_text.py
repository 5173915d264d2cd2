import codecs
import os
import re
import subprocess
import sys
import tomllib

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
    ("words", "encoding"),
    [
        ("Café Müller", "cp1252"),
        ("Größe – 5 €, 20 °C, ±3 µs", "cp1252"),
        ("¿Qué? São João à côté de l’été", "cp1252"),
        ("Сценарий для городской соты с десятью абонентами", "cp1251"),
        ("Σενάριο για την πόλη", "cp1253"),
        ("これは都市のセルのシナリオです。", "cp932"),
        ("端末", "cp932"),
        ("测试场景", "gbk"),
        ("城市小區的場景，有十個終端", "cp950"),
        ("도시 셀 시나리오입니다. 단말은 열 대가 있습니다", "cp949"),
    ],
)
def test_code_page_is_read_and_shown(tmp_path, words, encoding):
    text = f'frames = 3\nname = "#1 {words}"\n'
    with pytest.warns(ScenarioWarning, match=f"line 2: .* {encoding} as .*{re.escape(words)}"):
        assert read_text(write(tmp_path, text.encode(encoding))) == text


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "words",
    [
        "小区".encode("gbk"),
        "단말".encode("cp949"),
        "сота".encode("cp1251"),
        "Wrocław".encode("cp1250"),
        "Café Müller".encode("mac-roman"),
        "Café".encode() + b"\xeb",
    ],
)
def test_unclear_code_page_is_refused_except_in_comments(tmp_path, words):
    with pytest.raises(ScenarioError, match=r"line 2: .*code page is unclear; save .* UTF-8"):
        read_text(write(tmp_path, b'frames = 3\nname = "#' + words + b'"\n'))
    commented = read_text(write(tmp_path, b'name = "a#"  # ' + words + b"\nframes = 3\n"))
    assert tomllib.loads(commented) == {"name": "a#", "frames": 3}


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (bytes(range(256)), "binary"),
        (codecs.BOM_UTF16_LE + b"a\0b", "damaged text"),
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


@pytest.mark.slow
def test_plain_files_need_no_heavy_import(tmp_path):
    script = (
        "import sys, pathlib, scenarios.text, scenarios.traces.channel, scenarios.traces.traffic\n"
        "scenarios.text.read_text(sys.argv[1])\n"
        "print({'pandas', 'h5py', 'scipy', 'charset_normalizer', 'numba'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, write(tmp_path, TEXT)]
    assert subprocess.check_output(command, text=True).strip() == "set()"
