"""However a table was saved, it gives the same result as the clean file."""

import re

import pytest
from numpy.testing import assert_array_equal

from scenarios.errors import ScenarioError
from tests.scenarios.traces.made_up import link, packets, traffic, write, write_workbook

pytestmark = pytest.mark.filterwarnings("error")

CHANNEL = "sc0,sc1,sc2\n0.5,1200.25,3\n2.125,0.25,7\n"
GAINS = [[0.5, 1200.25, 3], [2.125, 0.25, 7]]
TRAFFIC = "Time,Protocol,Length\n0.5,TCP,1200\n1234.25,UDP,88\n"
PACKETS = [(0.5, 9600), (1234.25, 704)]


def european(text):
    return text.replace(",", ";").replace(".", ",")


def quote_all(text):
    return re.sub(r"[^,;\n]+" if ";" not in text else r"[^;\n]+", r'"\g<0>"', text)


FORMS = {
    "byte-order mark": lambda t: t.encode("utf-8-sig"),
    "Excel's Unicode text": lambda t: t.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda t: t.encode("utf-16-le"),
    "code page": lambda t: f"Mesure à Orléans\n{t}".encode("cp1252"),
    "old Mac line ends": lambda t: t.replace("\n", "\r"),
    "no last line end": str.strip,
    "semicolons": lambda t: t.replace(",", ";"),
    "decimal commas": european,
    "decimal commas and tabs": lambda t: european(t).replace(";", "\t"),
    "decimal commas and spaces": lambda t: european(t).replace(";", " "),
    "quoted decimal commas": lambda t: quote_all(european(t)).replace(";", ","),
    "thousands points": lambda t: re.sub(r"\b1(2\d\d)\b", r"1.\1", european(t)),
    "thousands spaces": lambda t: re.sub(r"\b1(2\d\d)\b", "1\u202f\\1", european(t)),
    "thousands commas": lambda t: re.sub(r"\b1(2\d\d)\b", r"1,\1", quote_all(t)),
    "bars": lambda t: t.replace(",", "|"),
    "aligned with spaces": lambda t: "  " + t.replace(",", "   ").replace("\n", " \n  "),
    "stray spaces": lambda t: t.replace(",", " , "),
    "quotes": quote_all,
    "capitals": str.upper,
    "title": lambda t: f"Office, second floor\n\n{t}",
    "title from a sheet": lambda t: f"Run 7,,\n,,\n{t}",
    "details": lambda t: f"Exported,2024-01-02 10:00:00\nRows,2\n{t}",
    "separator line": lambda t: f"sep=;\n{european(t)}",
    "comments": lambda t: "% by hand\n" + t.replace("\n", "\n# 1, 2\n"),
    "comments after values": lambda t: t.replace("\n", " # checked\n"),
    "commented header": lambda t: f"# Columns: {t}",
    "empty rows": lambda t: t.replace("\n", "\n\n  \n,,\n"),
    "trailing separators": lambda t: t.replace("\n", ",\n"),
    "full-width digits": lambda t: t.replace("0.5", "０．５"),
    "remarks column": lambda t: t.replace("\n", ',"two\nlines"\n'),
}


@pytest.mark.parametrize("form", FORMS)
def test_channel(tmp_path, form):
    assert_array_equal(link(write(tmp_path, FORMS[form](CHANNEL))), GAINS)


@pytest.mark.parametrize("form", FORMS)
def test_traffic(tmp_path, form):
    assert packets(write(tmp_path, FORMS[form](TRAFFIC))) == PACKETS


@pytest.mark.parametrize(
    "text",
    [
        "5E-1 1200.25 3 \n2.125 .25 7. \n",
        "Office\n0.5,1200.25,3\n2.125,0.25,7\n",
        ",0,1,2\n0,0.5,1200.25,3\n1,2.125,0.25,7\n",
        "frame,1,2,3\n0,0.5,1200.25,3\n1,2.125,0.25,7\n",
        "Time (s),a,b,c\n0.1,0.5,1200.25,3\n0.2,2.125,0.25,7\n",
        "Sub 0 RXTX 0/0,Sub 1 RXTX 0/0,Sub 2 RXTX 0/0\n0.5,1200.25,3\n2.125,0.25,7\n",
    ],
)
def test_headers_and_index_columns_are_no_values(tmp_path, text):
    assert_array_equal(link(write(tmp_path, text, "trace.log")), GAINS)


def test_workbook_with_title_offset_and_a_sheet_of_text(tmp_path):
    rows = [[], [None, "Office"], [], [None, "sc0", "sc1", "sc2"], *([None, *r] for r in GAINS)]
    assert_array_equal(link(write_workbook(tmp_path, About=[["See the data"]], Data=rows)), GAINS)


def test_two_sheets_of_numbers(tmp_path):
    path = write_workbook(tmp_path, First=[[9, 9]], Second=GAINS)
    with pytest.raises(ScenarioError, match=r"'First', 'Second'; say which with variable"):
        link(path)
    assert_array_equal(link(path, variable="second"), GAINS)


@pytest.mark.parametrize(
    ("text", "message", "keys", "gains"),
    [
        ("1,234\t5\n", r"line 1, column 0: .*decimal", {"decimal": ","}, [[1.234, 5]]),
        ("1,234\t5\n", r"line 1, column 0: .*decimal", {"decimal": "."}, [[1234, 5]]),
        ("0,1,2\n5,4,7\n", "line 1: .*header = true", {"header": True}, [[5, 4, 7]]),
        ("0,1,2\n5,4,7\n", "line 1: .*header = true", {"header": False}, [[0, 1, 2], [5, 4, 7]]),
        ("3,5\n7,05\n", "line 2: '7,05' may be one", {"decimal": ","}, [[3.5], [7.05]]),
        ("3,5\n7,05\n", "line 2: '7,05' may be one", {"decimal": "."}, [[3, 5], [7, 5]]),
        ("5,4\n6\n", "line 1: '5,4' may be one", {"decimal": ","}, [[5.4], [6]]),
        ("a,b\n9,5,4\n", "2 names stand above 3", {"header": False}, [[9, 5, 4]]),
        ("2\n5,4\n6,3\n", "line 1: 1 cell in a table of 2", {"skip_rows": 1}, [[5, 4], [6, 3]]),
    ],
)
def test_doubt_names_the_setting_that_settles_it(tmp_path, text, message, keys, gains):
    path = write(tmp_path, text)
    with pytest.raises(ScenarioError, match=message):
        link(path)
    assert_array_equal(link(path, **keys), gains)


@pytest.mark.parametrize(
    "names", ["-5,-4,-3,-2,-1,1,2,3,4,5", "2.40e9,2.41e9,2.42e9,2.43e9,2.44e9,2.45e9,2.46e9,2.47e9"]
)
def test_header_of_offsets_or_frequencies(tmp_path, names):
    width = names.count(",") + 1
    path = write(tmp_path, f"{names}\n{'20,' * width}\n")
    with pytest.raises(ScenarioError, match="set header = true or false"):
        link(path, "gain_db")
    assert_array_equal(link(path, "gain_db", header=True), [[100] * width])


def test_one_column_of_decimal_commas(tmp_path):
    assert_array_equal(link(write(tmp_path, "0,5\n7,25\n"), decimal=","), [[0.5], [7.25]])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("about 5,4\n6,3\n", "line 1, column 0: 'about 5' is not a number"),
        ("5,4\n(6.5),3\n", r"line 2, column 0: '\(6.5\)' is not a number"),
        ("5,4\n1_0,3\n", "line 2, column 0: '1_0' is not a number"),
        ("5,4\n#N/A,3\n", "line 2, column 0: a value is missing"),
        ("# note\n\n5,4\n6,3\n7,2,1\n", "line 5: 3 cells in a table of 2"),
        ('5,4\n"6,3\n7,2\n', "line 2: a stray quote"),
        ("0,5;4\n0.25;3\n", "decimal mark in doubt"),
        ("sc0,sc1\n", "no rows of numbers"),
        ("", "the file is empty"),
    ],
)
def test_bad_cell_is_refused_by_place(tmp_path, text, message):
    with pytest.raises(ScenarioError, match=message):
        link(write(tmp_path, text))


@pytest.mark.slow
def test_place_and_values_hold_far_into_a_file(tmp_path):
    rows = ["5,4"] * 60_000
    assert link(write(tmp_path, "\n".join([*rows, "1,2"])))[-2:].tolist() == [[5, 4], [1, 2]]
    with pytest.raises(ScenarioError, match="line 60001, column 1: -2 is negative"):
        link(write(tmp_path, "\n".join([*rows, "1,-2"])))


@pytest.mark.slow
@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
def test_plain_rows_far_into_a_file_read_like_the_first(tmp_path, delimiter):
    """Past its top, a file is parsed in bulk wherever it holds nothing but numbers."""
    rows = [f"{n / 8},{n % 1000 + 1},{('1.1', '1.10')[n % 2]}" for n in range(70_000)]
    rows[30_000] += "\n\n# 1,2,3"
    text = "\n".join(["time,bits,ue", *rows]).replace(",", delimiter)
    expected = [(n / 8, n % 1000 + 1) for n in range(1, 70_000, 2)]
    assert list(traffic(write(tmp_path, text), where={"ue": "1.10"}).packets()) == expected
    path = write(tmp_path, text + "\n9,0.50,1.10".replace(",", delimiter), "bad.csv")
    with pytest.raises(ScenarioError, match=r"line 70004, column 'bits': '0\.50' is no whole"):
        traffic(path, where={"ue": "1.10"})
