"""Bytes to text, whatever saved them."""

import codecs
import re

from cses.errors import InputError
from storage.market.wording import option

# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_SAMPLE_BYTES = 1 << 16


def decode_text(data: bytes) -> str:
    """The text of a file in UTF-8, UTF-16 or a legacy code page, with no BOM and with plain line ends."""
    return decode(data)[0]


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str | None]:
    """The text, and the code page if one had to be guessed."""
    stated = next((name for mark, name in _MARKS if data.startswith(mark)), encoding or _bare_utf16(data))
    guessed = None
    try:
        text = data.decode(stated or "utf-8")
    except UnicodeError:
        if stated and stated == encoding:
            advice = option("encoding", "cp1252")
            raise InputError(f"The text is not valid {stated}. Name its code page, as in {advice}.") from None
        if stated not in (None, "utf-8"):
            raise InputError(f"The text is marked as {stated}, but is damaged or cut short.") from None
        data = data.removeprefix(codecs.BOM_UTF8)
        text, guessed = _decode_legacy(data)
    head = text[:_SAMPLE_BYTES].rstrip("\0")
    if len(re.findall(r"[\0-\x08]", head)) > len(head) / 100:
        raise InputError("The file holds binary data, not text.")
    text = text.replace("\ufeff", "").rstrip("\0\x1a")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text, guessed


def _bare_utf16(data: bytes) -> str | None:
    head = data[:_SAMPLE_BYTES]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def _decode_legacy(data: bytes) -> tuple[str, str]:
    text = data.decode("utf-8", errors="surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if len(re.findall("[\x80-\u2fff]", text)) > len(stray.findall(text)):
        # UTF-8 into which another editor put a few bytes of its own.
        mended = stray.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)
        return mended, "utf-8 mixed with cp1252"
    code_page = _code_page(data)
    return data.decode(code_page, errors="replace"), code_page


def _code_page(data: bytes) -> str:
    # Detectors misjudge a few accents among digits, so they only get text with whole foreign words.
    head = data[:_SAMPLE_BYTES]
    if not re.search(rb"[\x80-\xff]{4}", head):
        return "cp1252"
    if len(re.findall("[\u3041-\u30fa]", head.decode("cp932", "replace").partition("\ufffd")[0])) > 2:
        return "cp932"  # Japanese, which the detector takes for other Asian code pages in a single line
    from charset_normalizer import from_bytes

    best = from_bytes(b"\n".join(line for line in head.splitlines() if not line.isascii())).best()
    return best.encoding if best else "cp1252"
