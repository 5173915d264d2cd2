"""What a table's text means: numbers in any common spelling, missing values, and column names."""

import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Sequence
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]

_MISSING = {"", "nan", "na", "n/a", "#n/a", "#nv", "null", "none", "-", "--", "?"}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0]+[!?]|###+")
# A typeset minus, full-width forms, and the spaces that group digits.
_PLAIN = str.maketrans("−－＋．０１２３４５６７８９", "--+.0123456789", "\xa0\u202f\u2009")
_REAL = r"(?:[.,]?\d+(?:[.,']\d+)*\.?(?:e[+-]?\d+)?|inf(?:inity)?|nan)"
_NUMBER = re.compile(rf"\(?[+-]?{_REAL}(?:[ij]|\s*[+-]\s*-?{_REAL}[ij])?\)?", re.IGNORECASE)
_CLOCK = re.compile(r"(?:\S.{0,30}[ T])?\d{1,2}:\d\d(?::\d\d)?(?:[.,]\d+)?(?: ?[\w+:-]{1,9}){0,2}")
# As in G-NetTrack's 2031.05.06_10.00.00, and in names of files: the year first, and any marks.
YEAR_FIRST = re.compile(
    r"(\d{4})[./_-]?(\d\d)[./_-]?(\d\d)[ T_-](\d\d)[.:_-]?(\d\d)[.:_-]?(\d\d)(?:[.,:_](\d+))?Z?"
)
WITH_UNIT = re.compile(r"([+-]?\d+(?:\.\d*)?(?:e[+-]?\d\d?)?) ?([mun]?s)")  # ns-3's +1.5e+09ns
_GROUPED = {
    ".": re.compile(r"[+-]?[1-9]\d{0,2}(?:[,']\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[+-]?[1-9]\d{0,2}(?:[.']\d{3})+(?:,\d*)?"),
}
_SPACE_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}(?: \d{3})+(?:[.,]\d*)?")
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-zµμ]+")
_MAX_NUMBER_CHARACTERS = 100
# Dashes and apostrophes that pass for the plain ones, and marks that cannot be seen.
_LOOKALIKES = str.maketrans("‐‑–—−‘’", "-----''", "\xad\u200b\u200c\u200d\u200e\u200f\u2060\ufeff")
_ITEM = r"[-+(.\dn][-+().\deijnaf]*"
LIST = rf"\[ *{_ITEM}(?:[ ,;]+{_ITEM}){{3,}}[ ,;]*\]"
"""Over three numbers in brackets. Fewer are likelier a position or a pair of indices."""
FRAME_WORDS = {"frame", "time", "timestamp", "t", "sample", "slot", "tti", "snapshot", "packet"}
MT_WORDS = {"mt", "ue", "user", "terminal", "sta", "station", "rnti"}
VALUE_WORDS = {"value", "gain", "snr", "sinr", "cqi", "h", "csi", "amplitude", "magnitude"}
OTHER_QUANTITIES = {"mag", "amp", "abs", "phase", "angle", "rssi", "rsrp", "noise", "distance"}
LOSS_WORDS = {"loss", "pathloss", "pl", "attenuation"}
RECEIVED_POWER_WORDS = {"rsrp", "rssi", "dbm"}
GAP_WORDS = {"gap", "delta", "dt", "iat", "interarrival", "inter", "interval", "previous", "prev"}
INSTANT_WORDS = {"time", "timestamp", "t", "ts", "arrival", "epoch", "datetime", "clock"}
SIZE_WORDS = {"size", "length", "len", "bytes", "bits", "octets"}
HEADER_WORDS = FRAME_WORDS | MT_WORDS | VALUE_WORDS | GAP_WORDS | INSTANT_WORDS | SIZE_WORDS
ROLES = {
    "frame": FRAME_WORDS,
    "mt": MT_WORDS,
    "subcarrier": {"subcarrier", "sc", "sub", "carrier", "tone", "rb", "prb", "freq", "frequency"},
    "real": {"re", "real"},
    "imag": {"im", "imag", "imaginary"},
}
_FILLERS = {"id", "idx", "index", "no", "nr", "num", "number", "part", "h"}
_UNITS = {"s", "ms", "us", "ns", "sec", "seconds", "hz", "khz", "mhz", "ghz"}
# The first kind that a header shows names the MTs: an RNTI lasts only while its MT is connected.
USER_WORDS = ({"imsi"}, MT_WORDS - {"rnti"}, {"rnti"}, {"rx", "receiver"})
LINK_WORDS = {
    *("dir", "direction", "dl", "ul", "cc", "component", "bwp", "mac", "tx", "bs", "ant"),
    *("antenna", "stream", "subcarrier", "sc", "tone", "rb", "subband", "carrier"),
}.union(*USER_WORDS)
PATH_WORDS = {"path", "delay", "tau", "toa"}
PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}
TIME_UNITS = {
    "s": {"s", "sec", "secs", "second", "seconds"},
    "ms": {"ms", "msec", "millis", "millisecond", "milliseconds"},
    "us": {"us", "µs", "μs", "usec", "micros", "microsecond", "microseconds"},
    "ns": {"ns", "nsec", "nanos", "nanosecond", "nanoseconds"},
}
SIZE_UNITS = {"bytes": {"byte", "bytes", "octets"}, "bits": {"bit", "bits"}}
PHASE_UNITS = {"deg": {"deg", "degree", "degrees"}, "rad": {"rad", "radian", "radians"}}
OTHER_UNITS = {
    *("min", "minutes", "h", "hours", "days", "ps", "ticks", "slots", "tti", "milli", "micro"),
    *("nano", "k", "kb", "kib", "kbit", "kbits", "kbyte", "kbytes", "kilobytes", "kilobits"),
    *("m", "mb", "mib", "mbit", "mbits", "mbytes", "megabytes", "bps", "kbps", "mbps"),
}


def is_missing(cell: str) -> bool:
    """Whether the cell is empty or says that there is no value."""
    text = cell.strip()
    return text.lower() in _MISSING or bool(_SPREADSHEET_ERROR.fullmatch(text))


def is_number(cell: str) -> bool:
    """Whether the cell is a real or complex number, with either decimal mark."""
    text = cell.strip().translate(_PLAIN)
    return len(text) <= _MAX_NUMBER_CHARACTERS and bool(_NUMBER.fullmatch(text))


def is_value(cell: str) -> bool:
    """Whether the cell is a number, a clock time or a marked gap, and so no column's name."""
    text = cell.strip()
    return bool(text) and (is_number(text) or is_missing(text) or bool(_CLOCK.fullmatch(text)))


def filled(cells: Sequence[str]) -> int:
    """How many cells there are up to the last that is not empty."""
    count = len(cells)
    while count and not cells[count - 1].strip():
        count -= 1
    return count


def list_items(cell: str, decimal: str | None) -> list[str]:
    """The items of a cell such as "[3 4 -6]", "[3, 4, -6]" or "3;4;-6"."""
    text = cell.strip().strip("[]{}")
    has_decimal_commas = decimal == "," and re.search(r"\d[\s;]+[-\d]", text)
    return text.replace(";", " ").replace(",", "," if has_decimal_commas else " ").split()


def is_list(cell: str) -> bool:
    """Whether the cell holds several numbers, and not one with its digits in groups."""
    if is_number(cell) or _SPACE_GROUPED.fullmatch(cell.strip()):
        return False
    items = list_items(cell, None)
    return len(items) > 1 and is_number(items[0]) and all(map(is_value, items))


def parse_number(cell: str, decimal: str | None) -> float | complex:
    """The cell's number, or NaN if it is missing. With no known `decimal`, commas are refused."""
    if is_missing(cell):
        return math.nan
    text = cell.strip().translate(_PLAIN)
    if _SPACE_GROUPED.fullmatch(text):
        text = text.replace(" ", "")
    if not is_number(text):
        raise ValueError("is not a number")
    other_mark = "." if decimal == "," else ","
    if decimal and _GROUPED[decimal].fullmatch(text):
        text = text.replace(other_mark, "").replace("'", "")
    if other_mark in text:
        raise ValueError('leaves the decimal mark in doubt; set decimal = "," or "."')
    text = text.replace(",", ".").replace(" ", "").replace("+-", "-")
    # Brackets go with Python's complex numbers; around a real one they may mean a minus.
    bare = text.strip("()")
    try:
        return complex(bare[:-1] + "j") if bare[-1] in "ijIJ" else float(text)
    except ValueError:
        raise ValueError("is not a number") from None


def find_decimal(cells: Iterable[str], delimiter: str | None) -> str | None:
    """The decimal mark that the cells show. 1,234 alone shows none, except between semicolons."""
    marks, has_comma = set(), False
    for cell in cells:
        if ("." in cell or "," in cell) and is_number(cell):
            text = cell.strip().translate(_PLAIN)
            has_comma |= "," in text
            last = max(".,", key=text.rfind)
            is_complex = text.rstrip(")")[-1] in "ijIJ"
            if (is_complex or text.count(last) == 1) and not _EITHER_MARK.fullmatch(text):
                marks.add(last)
    if len(marks) == 1:
        return marks.pop()
    return "," if not marks and has_comma and delimiter == ";" else None


def words(name: str) -> list[str]:
    """The words of a column's name in lower case: "timeToNext (ms)" has four."""
    return [word.lower() for word in _WORD.findall(_plain(name))]


def folded(name: str) -> str:
    """One spelling for names that look the same, in any letter case and with any spacing."""
    return re.sub(r" (?=[(\[])", "", " ".join(_plain(name).casefold().split()))


def _plain(name: str) -> str:
    return unicodedata.normalize("NFKC", name.translate(_LOOKALIKES))


def _core(name: str) -> set[str]:
    return set(words(name)) - _FILLERS - _UNITS


def is_called(name: str, known: set[str]) -> bool:
    """Whether a name says nothing but `known` words, as "UE id" does and "ue_speed" does not."""
    return not re.search(r"\d", name) and set() < _core(name) <= known


def role_of(name: str, column: int) -> str | None:
    """What a name such as "frame", "UE id" or "time (s)" stands for. "sc0" holds values."""
    every = words(name)
    if any(map(str.isdigit, name)):
        return "unused" if every == ["unnamed"] and column == 0 else None
    if not _core(name):
        return "unused" if column == 0 and "h" not in every and (every or not name) else None
    return next((role for role, known in ROLES.items() if is_called(name, known)), None)


def match_name(names: Collection[str], wanted: str) -> str | None:
    """`wanted`, or the only name that looks the same, in any letter case."""
    if wanted in names:
        return wanted
    alike = [name for name in names if folded(name) == folded(wanted)]
    return alike[0] if len(alike) == 1 else None
