"""The encoding that makes text of a file's bytes."""

import codecs
import re

from creditwave.checks import InputError
from creditwave_app.tapes.options import Options

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# What other encodings look like through Windows-1252: rare signs, or words of accents alone.
_NOT_WESTERN = re.compile(r"[ƒ†‡ˆ‹˜›‚¤¦¨¬¯¸]|‰[@-~]|[•–—…™][¡-ÿ]|[^\x00-\x7f\xa0]{4}")
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]|[\xe2-\xe9][\x80-\xbf]{2}")


def as_utf8(data: bytes, source: str, options: Options) -> tuple[bytes, str]:
    """The text in UTF-8 without a byte-order mark, and the name of the encoding that it had."""
    codec = _detect(data, source, options)
    name = {"cp932": "Shift-JIS", "cp1252": "Windows-1252"}.get(codec, codec.upper())
    if not codec.startswith("utf-8"):
        data = data.decode(codec).encode()
    return data.removeprefix(codecs.BOM_UTF8), name.removesuffix("-SIG")


def _detect(data: bytes, source: str, options: Options) -> str:
    """Unicode shows itself. Other files are in `options.encoding`, Shift-JIS or Windows-1252."""
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if not marked and abs(even - odd) > len(data[:400]) / 8:
        marked = "utf-16-le" if odd > even else "utf-16-be"
    if (start := _first_error(data, marked or "utf-8")) is None:
        return marked or "utf-8"

    name = marked or options.encoding or _code_page(data, start)
    if name and (start := _first_error(data, name)) is None:
        return name
    line = data.count(b"\n", 0, start) + 1
    remedy = "" if marked else f", or name its encoding, as in {options.say('encoding', 'cp1250')}"
    raise InputError(
        f"{source}, line {line}: the text is not {name or 'UTF-8, Windows-1252 or Shift-JIS'}; "
        f"save the file as UTF-8{remedy}"
    )


def _first_error(data: bytes, encoding: str) -> int | None:
    try:
        if encoding != "utf-8" or not data.isascii():
            data.decode(encoding)
    except UnicodeDecodeError as error:
        return error.start
    return None


def _code_page(data: bytes, start: int) -> str | None:
    """Many byte strings are valid in both code pages, so judge by which gives likely words."""
    sample = data[max(data.rfind(b"\n", 0, start) - 100_000, 0) :][:400_000]
    if len(data) > len(sample):  # whole lines, so that no character is cut in two
        sample = b"\n".join(sample.splitlines()[start > 100_000 : -1])
    high = len(re.findall(rb"[\x80-\xff]", sample))
    if sum(map(len, _UTF8_LETTER.findall(sample))) > high / 2:
        return None  # UTF-8 with stray bytes
    western = _first_error(data, "cp1252") is None and not _NOT_WESTERN.search(
        sample.decode("cp1252")
    )
    if _first_error(data, "cp932") is None:
        # One letter per character: kana and everyday kanji, half-width kana, or something rare.
        kinds = re.sub(
            rb"([\x81-\x9f].)|([\xa1-\xdf])|([\xe0-\xfc].|[\x80-\xff])|[\x00-\x7f]+",
            lambda found: b" KHR"[found.lastindex or 0 :][:1],
            sample,
        )
        if b"KK" in kinds or (not western and kinds.count(b"R") < len(kinds) / 10):
            return "cp932"
    return "cp1252" if western else None
