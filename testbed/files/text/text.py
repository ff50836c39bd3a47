"""Bytes to text: the one place that knows about encodings and line ends."""

import codecs
import logging
import re
import unicodedata
from pathlib import Path

from testbed.errors import InputError

logger = logging.getLogger(__name__)

# UTF-32 comes first, because its little-endian mark begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ACCENTED = re.compile(r"[\0-\x7f]?[^\0-\x7f]{1,200}")  # Normalising a run takes the square of its length.
_INVISIBLE = {"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None, "\ufeff": None, "\x1a": None}


def read_text(path: Path, *, max_bytes: int) -> str:
    """The file's text, with plain spaces and `\\n` line ends."""
    text = _decode(_read_bytes(path, max_bytes), path)
    if "\0" in text:
        raise InputError(f"{path}: this is not a text file. Save it as plain text, in UTF-8.")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _ACCENTED.sub(lambda run: unicodedata.normalize("NFC", run[0]), text)
    return text.translate(str.maketrans(_INVISIBLE))


def _read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        with Path(path).open("rb") as file:
            data = file.read(max_bytes + 1)
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}). Give a readable file.") from None
    if len(data) > max_bytes:
        raise InputError(
            f"{path}: larger than the limit of {max_bytes / 1e6:.3g} MB. Check that it is the right file."
        )
    return data


def _decode(data: bytes, path: Path) -> str:
    if data.startswith(b"PK\x03\x04"):
        raise InputError(f"{path}: this is a workbook or an archive. Save it as CSV or plain text.")
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
    try:
        return data.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked or b"\0" in data:
            raise InputError(f"{path}: this is not a text file, or is cut short. Save it as UTF-8.") from None
        line = data.count(b"\n", 0, error.start) + 1
    logger.warning(
        "%s, line %d: not UTF-8, so read as Windows-1252. If names look wrong, save it as UTF-8.", path, line
    )
    return data.decode("cp1252", errors="replace")


def _unmarked_utf16(data: bytes) -> str | None:
    """Mostly-ASCII text in UTF-16 has a zero in every other byte."""
    even, odd = data[0:2000:2], data[1:2000:2]
    for zeros, others, name in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return name
    return None
