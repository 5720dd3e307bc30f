"""From a text file's bytes to UTF-8. Unicode shows itself; any other encoding must be named."""

import codecs

from creditwave.checks import InputError
from creditwave_app import advice

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_NAMES = {"cp932": "Shift-JIS", "cp1252": "Windows-1252", "utf-8-sig": "UTF-8"}
_SAMPLE = 400  # bytes in which UTF-16 without a mark shows, by a zero in every other place


def marked(data: bytes) -> str | None:
    """The Unicode encoding that a byte-order mark or the zeros of UTF-16 give away."""
    for mark, codec in _BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return codec
    sample = data[:_SAMPLE]
    even = sample[0::2].count(0)
    odd = sample[1::2].count(0)
    if abs(even - odd) > len(sample) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def first_error(data: bytes, codec: str) -> int | None:
    """The position of the first byte that is not valid in an encoding."""
    if codec == "utf-8" and data.isascii():
        return None
    try:
        data.decode(codec)
    except UnicodeError as error:
        return getattr(error, "start", 0)
    return None


def in_words(codec: str) -> str:
    """An encoding's usual name."""
    return _NAMES.get(codec, codec.upper() if is_known(codec) else codec)


def is_known(codec: str) -> bool:
    """Whether Python has a text encoding of this name."""
    try:
        "".encode(codec)
    except (LookupError, ValueError):
        return False
    return True


def as_utf8(data: bytes, codec: str) -> bytes:
    """The text in UTF-8, without a byte-order mark."""
    if not codec.startswith("utf-8"):
        data = data.decode(codec).encode(errors="replace")
    return data.removeprefix(codecs.BOM_UTF8)


def refusal(data: bytes, position: int, codec: str, source: str) -> InputError:
    """The error for a byte that is not valid in an encoding."""
    line = data.count(b"\n", 0, position) + 1
    remedy = "save the file as UTF-8"
    if marked(data) is None:
        remedy += f", or name its encoding, as in {advice.option('encoding', 'cp1250')}"
    return InputError(f"{source}, line {line}: the text is not {in_words(codec)}; {remedy}")
