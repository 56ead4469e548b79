"""Text files in whatever encoding people's tools saved them."""

import codecs
from pathlib import Path

from charset_normalizer import from_bytes

from spotlab.scenarios.errors import InputError, Problem

LARGEST_FILE_MB = 200

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_text(path: Path) -> str:
    """The file's text, with every line end as a newline."""
    try:
        if path.stat().st_size > LARGEST_FILE_MB * 2**20:
            raise InputError(Problem(f"is above the limit of {LARGEST_FILE_MB} MB.", str(path)))
        text = _decode(path.read_bytes())
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}.", str(path))) from None
    if text is None or "\0" in text:
        raise InputError(Problem("is not text in a known encoding. Save it as UTF-8.", str(path)))
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a")


def _decode(raw: bytes) -> str | None:
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:200]:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    try:
        return raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            return None
    best = from_bytes(raw, cp_isolation=["gb18030", "cp1252"], threshold=1.0).best()
    return None if best is None else str(best)
