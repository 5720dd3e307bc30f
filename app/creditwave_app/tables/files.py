"""Bytes: a file, a pipe or standard input, unpacked if it is packed, and within the limits."""

import bz2
import gzip
import io
import lzma
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from creditwave.checks import MAX_OBLIGORS, InputError

MAX_BYTES = 4 * 10**9
ZIP = b"PK\x03\x04"

_MAX_LINES = MAX_OBLIGORS + 1_000  # titles, header and total take some
_BLOCK = 2**22
_FAIR_SAMPLE = 2**27  # unpacked bytes after which the rate of packing predicts the whole size
_PACKED: dict[bytes, Callable[[Any], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_NO_TABLE = re.compile(r"(?i)(^|/)(\.|__MACOSX|read_?me|licen[cs]e)|/$|\.(md|pdf|docx?|html?|png)$")


def read(source: Any) -> tuple[bytes, str]:
    """The content of a path, an open file or "-", and its name for messages."""
    name = "standard input" if source == "-" else str(source)
    try:
        if source == "-" or not isinstance(source, str | os.PathLike):
            name = name if source == "-" else str(getattr(source, "name", "the file"))
            stream = sys.stdin if source == "-" else source
            data = _content(getattr(stream, "buffer", stream) if source == "-" else stream, name)
        else:
            with (path := Path(source).expanduser()).open("rb") as file:
                check_size(path.stat().st_size, name)
                data = _content(file, name, again=file.seekable())
    except OSError as error:
        raise InputError(f"{name}: {error.strerror}; give the path of a readable file") from None
    try:
        return _unpacked(data, name)
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as e:
        raise InputError(f"{name}: it cannot be unpacked ({e}); save it as CSV") from None


def check_size(size: float, name: str, rows: int = 0) -> None:
    """Refuse what is, or unpacks to, more than the limits."""
    if size > MAX_BYTES or rows > _MAX_LINES:
        limit = f"{MAX_BYTES / 1e9:g} GB" if size > MAX_BYTES else f"{MAX_OBLIGORS:,} rows"
        raise InputError(f"{name}: its content is past the limit of {limit}; split the book")


def _content(file: Any, name: str, again: bool = False, packed: io.BytesIO | None = None) -> bytes:
    """A file that can be read `again` is measured before it is held in memory."""
    kept, size, feeds, returns = [], 0, 0, 0
    while block := file.read(_BLOCK):
        block = block.encode() if isinstance(block, str) else block
        size += len(block)
        feeds += block.count(b"\n")
        returns += block.count(b"\r") if b"\r" in block else 0
        check_size(size, name, max(feeds, returns))
        if packed and size > _FAIR_SAMPLE:  # with a margin, as the rate varies within a file
            check_size(0.8 * size * len(packed.getvalue()) / packed.tell(), name)
        if not again:
            kept.append(block)
    if again:
        file.seek(0)
    return file.read() if again else b"".join(kept)


def _unpacked(data: bytes, name: str) -> tuple[bytes, str]:
    for mark, opener in _PACKED.items():
        if re.match(mark, data):
            with opener(packed := io.BytesIO(data)) as file:
                return _content(file, name, again=True, packed=packed), name
    if not data.startswith(ZIP):
        return data, name
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.namelist()
        if "[Content_Types].xml" in members or "mimetype" in members:  # a workbook is a zip too
            return data, name
        if len(tables := [member for member in members if not _NO_TABLE.search(member)]) != 1:
            found = ", ".join(map(repr, tables[:12])) or "no table"
            raise InputError(f"{name}: it holds {found}; unpack it, and give one table")
        check_size(archive.getinfo(tables[0]).file_size, name)
        with archive.open(tables[0]) as file:
            return _content(file, name, again=True), f"{name} ({tables[0]})"
