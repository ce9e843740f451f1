"""Text from bytes in any common encoding."""

from __future__ import annotations

import codecs
import io
import re

from riskopt.errors import DataError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = [
    "cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp932", "cp949",
    "gb18030", "big5", "cp850", "mac_roman",
]  # fmt: skip
# Western text has accents here and there; other scripts, seen as Western, have runs of them.
_NOT_WESTERN = re.compile(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{4}|[a-z][\x82-\x8e][a-z]")


def as_utf8(raw: bytes, encoding: str | None = None) -> tuple[bytes, str]:
    """The text as UTF-8 with no mark and a line feed after each line; and any code page guessed."""
    known = next((name for mark, name in _MARKS if raw.startswith(mark)), encoding) or _wide(raw)
    if not known and b"\0" in raw:
        raise DataError("The file is binary or damaged, not text. Save it again as UTF-8 text.")
    guessed = ""
    if known or not raw.isascii():
        try:
            text = raw.decode(known or "utf-8")
        except LookupError:
            raise DataError(f"Unknown encoding {known!r}. Give one such as 'cp1252'.") from None
        except UnicodeError as error:
            if known:
                raise _undecodable(known, error) from None
            guessed = _code_page(raw)
            text = _decoded(raw, guessed)
        raw = text.lstrip("\ufeff").encode()
    if b"\r" in raw and re.search(rb"\r(?!\n)", raw):
        raw = re.sub(rb"\r{1,2}\n|\r", b"\n", raw)
    return raw.rstrip(b"\x1a"), guessed  # the end-of-file mark of DOS


def _decoded(raw: bytes, encoding: str) -> str:
    try:
        return raw.decode(encoding)
    except UnicodeError as error:
        raise _undecodable(encoding, error) from None


def _wide(raw: bytes) -> str | None:
    """UTF-16 without a mark: every other byte of its digits is zero."""
    even, odd = raw[0:4096:2], raw[1:4096:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _code_page(raw: bytes) -> str:
    lines = [line for line in io.BytesIO(raw) if not line.isascii()]
    sample = b"".join(lines[:200])
    # A detector has too little to go on in a few accented names.
    if not _NOT_WESTERN.search(sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    words = b" ".join(word for word in re.split(rb"[,;\t\r\n]", sample) if not word.isascii())
    best = from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return "cp1252" if best is None else best.encoding


def _undecodable(encoding: str, error: UnicodeError) -> DataError:
    return DataError(
        f"The text is not valid {encoding} ({getattr(error, 'reason', error)}). "
        "Give its encoding= (--encoding), or save it as UTF-8."
    )
