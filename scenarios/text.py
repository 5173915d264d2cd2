"""Text files as people save them: any common encoding, any line end."""

import codecs
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from scenarios.errors import ScenarioError, ScenarioWarning

MAX_TEXT_BYTES = 256 * 2**20
_CHUNK_BYTES = 2**20
# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1251", "cp1253", "cp932", "gb18030", "cp949", "cp950"]
_CONTROL_BYTES = bytes([*range(9), *range(14, 26), *range(28, 32)])


def read_text(path: Path | str) -> str:
    """The whole file, without a byte-order mark and with `\\n` line ends."""
    path = Path(path)
    check_file(path, MAX_TEXT_BYTES)
    with reading(path):
        encoding = detect_encoding(path)
        if not encoding.startswith("utf"):
            message = f"{path}: read as {encoding}; if names look wrong, save it as UTF-8"
            warnings.warn(message, ScenarioWarning, stacklevel=2)
        return path.read_text(encoding=encoding)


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
                if _is_mostly_utf8(chunk):
                    raise
                return _code_page(chunk)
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


def _is_mostly_utf8(chunk: bytes) -> bool:
    """Whether a few stray bytes damage what is otherwise UTF-8."""
    text = chunk.decode("utf-8", errors="replace")
    non_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return non_ascii > 3 * text.count("\ufffd")


def _code_page(chunk: bytes) -> str:
    """The likeliest Windows code page; the Western one unless another reads better."""
    from charset_normalizer import from_bytes

    sample = b"\n".join(line for line in chunk.splitlines() if not line.isascii())
    # Western text has its accents a few at a time; other scripts come in longer runs.
    if b"\1" * 4 not in sample.translate(bytes(128) + b"\1" * 128):
        candidates = ["cp1252"]
    else:
        matches = from_bytes(sample, cp_isolation=_CODE_PAGES)
        candidates = [*(match.encoding for match in matches), "cp1252"]
    for encoding in candidates:
        if "\ufffd" not in sample.decode(encoding, errors="replace"):
            return encoding
    return "latin-1"
