"""Text files as people save them: any common encoding, any line end."""

import codecs
import re
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from scenarios.errors import ScenarioError, ScenarioWarning

MAX_TEXT_BYTES = 256 * 2**20
UNKNOWN_CODE_PAGE = "latin-1"  # reads every byte, and ASCII rightly
_CHUNK_BYTES = 2**20
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_UNQUOTED = r"[\t !$-&(-~]*"
_ASCII_UP_TO_COMMENT = re.compile(rf"""{_UNQUOTED}(?:(?:"[ !#-~]*"|'[ -&(-~]*'){_UNQUOTED})*#""")
_CONTROL_BYTES = bytes([*range(9), *range(14, 26), *range(28, 32)])
# What other scripts, and UTF-8, turn into when they are read as Western text.
_NOT_WESTERN = re.compile(
    r"""[^\0-\x7f\xa0]{4}               # a long run
    | (?<![a-zA-Z])(?<![À-ÿ])[À-ÿ]{2,}(?![a-zA-ZÀ-ÿ])  # a word of accented letters alone
    | [a-zß-öø-ÿ][À-ÖØ-Þ]               # a capital within a word
    | [À-ÿ][£¥©®¹²³¼½¾±¿¡§°µ] | [£¥©®¹³¼½¾§][a-zÀ-ÿ] | [£¥©®¹³¼½¾±¿¡§]{2} | [‘’“”–—•‰‹›]{2}
    | [ƒ†‡ˆ˜¤¦¨¬¯¸¶¢Ÿ]                  # signs that nobody types
    """,
    re.VERBOSE,
)
# The double-byte pages: the first bytes of their punctuation and everyday characters, and the
# lowest second byte of these. Text in one page often fits those below it too, but seldom above.
_DOUBLE_BYTE = {
    "cp932": ({*range(0x81, 0x84), *range(0x87, 0x99)}, 0x40),
    "cp949": ({*range(0xA1, 0xA4), 0xA5, 0xA7, *range(0xB0, 0xC9)}, 0xA1),
    "gbk": ({*range(0xA1, 0xA4), 0xA6, *range(0xB0, 0xD8)}, 0xA1),
    "cp950": (set(range(0xA1, 0xC7)), 0x40),
}
_ALPHABETS = {"cp1251": "А-яЁёЄєІіЇїҐґ", "cp1253": "Ά-ώ"}
_TELLING_CHARACTERS = 10
_SAMPLE_BYTES = 2**16


def read_text(path: Path | str) -> str:
    """The whole of a TOML or JSON file, without a byte-order mark and with `\\n` line ends.

    A guessed code page is shown in a warning, and an unclear one refused, unless only comments
    depend on it.
    """
    path = Path(path)
    check_file(path, MAX_TEXT_BYTES)
    with reading(path):
        encoding = detect_encoding(path)
        if encoding.startswith("utf"):
            return path.read_text(encoding=encoding)
        text = path.read_text(encoding=encoding, errors="replace")
    for number, line in enumerate(text.split("\n"), 1):
        if line.isascii() or _ASCII_UP_TO_COMMENT.match(line):
            continue
        if encoding == UNKNOWN_CODE_PAGE or "\ufffd" in line:
            raise ScenarioError(
                f"{path}, line {number}: this is not UTF-8, and its code page is unclear; "
                "save the file as UTF-8"
            )
        message = (
            f"{path}, line {number}: this is not UTF-8, and was read in the code page {encoding} "
            f"as {line.strip()[:80]!r}; if that is wrong, save the file as UTF-8"
        )
        warnings.warn(message, ScenarioWarning, stacklevel=2)
        break
    return text


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse what is missing, is no ordinary file, or is too large."""
    with reading(path):
        if "\0" in str(path):
            raise FileNotFoundError
        status = path.stat()
    if stat.S_ISDIR(status.st_mode):
        raise ScenarioError(f"{path}: this is a folder, not a file")
    if not stat.S_ISREG(status.st_mode):
        raise ScenarioError(f"{path}: this is not an ordinary file")
    if status.st_size > max_bytes:
        raise ScenarioError(
            f"{path}: the file has {status.st_size / 2**20:,.0f} MiB; "
            f"the limit is {max_bytes / 2**20:,.0f} MiB"
        )


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn a failure to open or decode `path` into a refusal."""
    try:
        yield
    except FileNotFoundError:
        raise ScenarioError(f"{path}: no such file") from None
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be read: {error.strerror or error}") from None
    except UnicodeError as error:
        raise ScenarioError(f"{path}: damaged text ({error}); save it as UTF-8") from None


def detect_encoding(path: Path) -> str:
    """The codec that the file's mark or bytes call for. A binary file is refused."""
    with path.open("rb") as file:
        chunk = file.read(_CHUNK_BYTES)
        if encoding := _marked_or_wide(chunk):
            return encoding
        decoder = codecs.getincrementaldecoder("utf-8")()
        while chunk:
            if len(chunk.translate(None, _CONTROL_BYTES)) < len(chunk):
                raise ScenarioError(f"{path}: this is a binary file, not text")
            following = file.read(_CHUNK_BYTES)
            try:
                decoder.decode(chunk, final=not following)
            except UnicodeDecodeError:
                # Whole lines, so that no double-byte character is cut in two.
                whole = chunk.rpartition(b"\n")[0] if following else chunk
                return find_code_page(whole) or UNKNOWN_CODE_PAGE
            chunk = following
    return "utf-8"


def _marked_or_wide(head: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every other byte of its ASCII characters.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) <= len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def find_code_page(content: bytes) -> str | None:
    """The one code page in which `content` reads as ordinary text; None if none or several do.

    charset-normalizer only breaks ties: on a few words it names a wrong page, and never refuses.
    """
    sample = b" ".join(re.findall(rb"(?<!\S)[!-~]*[\x80-\xff]\S*", content))
    if (end := sample.find(b" ", _SAMPLE_BYTES)) > 0:
        sample = sample[:end]
    readings = {}
    for page in ("cp1252", *_DOUBLE_BYTE, *_ALPHABETS):
        with suppress(UnicodeDecodeError):
            readings[page] = sample.decode(page)
    if "cp1252" in readings and not _NOT_WESTERN.search(readings["cp1252"]):
        return "cp1252"
    pages = [page for page, text in readings.items() if _is_ordinary(text, page)]
    if len(pages) < 2:
        return pages[0] if pages else None
    if pages[0] in _DOUBLE_BYTE:
        return pages[0] if len(_foreign(readings[pages[0]])) >= _TELLING_CHARACTERS else None

    from charset_normalizer import from_bytes

    # Coherence, the likeness to a known language, is 0 for a few words.
    return next((m.encoding for m in from_bytes(sample, cp_isolation=pages) if m.coherence), None)


def _foreign(text: str) -> list[str]:
    return [character for character in set(text) if not character.isascii()]


def _is_ordinary(text: str, page: str) -> bool:
    if page in _DOUBLE_BYTE:
        leads, lowest_trail = _DOUBLE_BYTE[page]
        codes = [character.encode(page, errors="replace") for character in _foreign(text)]
        everyday = sum(code[0] in leads and code[-1] >= lowest_trail for code in codes)
        return everyday >= max(2, 0.9 * len(codes))
    words = [word for word in re.findall(r"[^\W\d_]+", text) if not word.isascii()]
    return (page in _ALPHABETS and bool(words)) and all(
        re.fullmatch(f"[{_ALPHABETS[page]}]+", word) and (word.isupper() or word[1:].islower())
        for word in words
        if len(word) > 1
    )
