"""Text files in whatever encoding people's tools saved them."""

import codecs
import re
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


_CODE_PAGES = ["gb18030", "cp1252", "cp1250", "cp1251", "cp932", "cp949", "cp950"]


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > LARGEST_FILE_MB * 2**20:
            raise InputError(Problem(f"is above the limit of {LARGEST_FILE_MB} MB.", str(path)))
        return path.read_bytes()
    except OSError as error:
        raise InputError(Problem(f"cannot be read: {error.strerror}.", str(path))) from None


def read_text(path: Path, code_page: str | None = None) -> str:
    return decoded(path, code_page)[0]


def decoded(path: Path, code_page: str | None = None) -> tuple[str, str | None]:
    """The file's text, with every line end as a newline, and its code page if that was guessed."""
    raw = read_bytes(path)
    guess = None
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if encoding is None and b"\0" in raw[:200]:
        encoding = "utf-16-le" if raw[1:200:2].count(0) > raw[:200:2].count(0) else "utf-16-be"
    text = _decode(raw, encoding or "utf-8")
    if text is None and not encoding:
        guess = None if code_page else _likeliest_code_page(raw)
        text = _decode(raw, page) if (page := code_page or guess) else None
    if text is None or "\0" in text:
        raise InputError(Problem("is not text in one known encoding. Save it as UTF-8.", str(path)))
    return text.replace("\r\n", "\n").replace("\r", "\n").lstrip("\ufeff").rstrip("\x1a"), guess


def _decode(raw: bytes, encoding: str) -> str | None:
    try:
        return raw.decode(encoding)
    except UnicodeError:
        return None


def _likeliest_code_page(raw: bytes) -> str | None:
    """Names are too short for statistics alone, so the pattern of the bytes goes first."""
    words = re.findall(rb"[A-Za-z]*(?:[\x80-\xff][\x40-\x7e]?)+[A-Za-z]*", raw)[:5000]
    if sum(len(word) > 2 and _decode(word, "utf-8") is not None for word in words) > len(words) / 2:
        return None  # UTF-8 with something else pasted in
    # Most pairs of small Russian letters would be rare Chinese characters.
    russian = re.compile(rb"[\xa8\xc0-\xdf]?[\xb8\xe0-\xff]{3,}")
    if sum(bool(russian.fullmatch(word)) for word in words) > len(words) / 2:
        return "cp1251"
    if _decode(raw, "gb2312") is not None:
        return "gb18030"
    accents = sum(
        bool(re.search(rb"[A-Za-z]", w)) and not re.search(rb"[\x80-\xff]{3}", w) for w in words
    )
    pages = ["cp1252"] if accents == len(words) and _decode(raw, "cp1252") else _CODE_PAGES
    if len(pages) > 1 and (text := _decode(raw, "gb18030")):
        rare = [c for c in text if c > "\x7f" and not c.encode("gb2312", "ignore")]
        pages = pages[:1] if len(rare) < sum(c > "\x7f" for c in text) / 3 else pages
    usable = [page for page in pages if _decode(raw, page) is not None]
    best = (
        from_bytes(b" ".join(words), cp_isolation=usable, threshold=1.0).best()
        if len(usable) > 1
        else None
    )
    return best.encoding if best else next(iter(usable), None)


def check_code_page(name: str | None, source: str) -> None:
    """Refuse an `encoding`, given in the settings `source`, that is no code page for text."""
    try:
        b"a".decode(codecs.lookup(name or "utf-8").name, "ignore")
    except (LookupError, ValueError):
        message = "is unknown. Give one such as cp1251."
        raise InputError(Problem(message, source, None, "encoding")) from None
