"""Compressed files and archives. They are unpacked whole, or refused."""

import bz2
import io
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from pathlib import PurePosixPath
from typing import Any

from creditwave.checks import InputError
from creditwave_app import advice
from creditwave_app.tables import files, limits

ZIP = b"PK\x03\x04"

_DECOMPRESSORS: dict[bytes, Callable[[], Any]] = {
    rb"\x1f\x8b": lambda: zlib.decompressobj(wbits=31),
    rb"BZh\d(1AY&SY|\x17rE8P\x90)": bz2.BZ2Decompressor,
    rb"\xfd7zXZ": lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ),
}
_FAULTS = (
    *(OSError, EOFError, RuntimeError, ValueError, OverflowError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError),
)
_MOST_LAYERS = 3  # such as a gzip file in a compressed tar
_PACKED_BLOCK = 2**14
_UNPACKED_BLOCK = 2**22
_FAIR_SAMPLE = 2**27  # unpacked bytes after which the rate of packing predicts the whole size
_RATE_MARGIN = 0.8  # as the rate varies within a file
_DOCUMENT = re.compile(
    r"(read_?me|licen[cs]e)(?![a-z])(?!.*\.(csv|tsv|xlsx?|parquet)$).*|.*\.(md|pdf|docx?|html?|png)",
    re.IGNORECASE,
)
_PADDING = re.compile(rb"\0*")


def unpacked(data: bytes, name: str) -> tuple[bytes, str]:
    """The content of the innermost file, and its name for messages."""
    for _ in range(_MOST_LAYERS + 1):
        try:
            inner = _unpacked_once(data, name)
        except InputError:
            raise
        except _FAULTS as error:
            raise InputError(
                f"{name}: it is damaged, and cannot be unpacked ({error}); get it again, or save "
                "it as CSV"
            ) from None
        if inner is None:
            return data, name
        data, name = inner
    raise InputError(
        f"{name}: it is packed many times over, in archives within archives; unpack it, and give "
        "the file that holds the table"
    )


def _unpacked_once(data: bytes, name: str) -> tuple[bytes, str] | None:
    for mark, decompressor in _DECOMPRESSORS.items():
        if re.match(mark, data):
            return _decompressed(data, name, decompressor), name
    if data.startswith(ZIP):
        return _from_zip(data, name)
    if data[257:263] in (b"ustar\0", b"ustar ") and b"\0" in data[:257]:
        return _from_tar(data, name)
    return None


def _decompressed(data: bytes, name: str, new_decompressor: Callable[[], Any]) -> bytes:
    """Every stream of a file. `bz2.open` and `lzma.open` stop in silence at a damaged one."""
    content = io.BytesIO()
    position = 0
    while position < len(data):
        decompressor = new_decompressor()
        while not decompressor.eof:
            block = b""
            if getattr(decompressor, "needs_input", True):
                block = getattr(decompressor, "unconsumed_tail", b"")
                if not block:
                    block = data[position : position + _PACKED_BLOCK]
                    position += len(block)
            written = content.write(decompressor.decompress(block, _UNPACKED_BLOCK))
            if not (block or written or decompressor.eof) and position == len(data):
                raise EOFError("it ends too early")
            _check_size(content.tell(), position / len(data), name)
        position -= len(decompressor.unused_data)
        padding = _PADDING.match(data, position)
        position = padding.end() if padding else position
    return content.getvalue()


def _check_size(size: int, share_read: float, name: str) -> None:
    limits.check_bytes(size, name)
    if size > _FAIR_SAMPLE:
        limits.check_bytes(_RATE_MARGIN * size / share_read, name)


def _from_zip(data: bytes, name: str) -> tuple[bytes, str] | None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.namelist()
        if "[Content_Types].xml" in members or "mimetype" in members:  # a workbook is a zip too
            return None
        member = _only_table([member for member in members if not member.endswith("/")], name)
        limits.check_bytes(archive.getinfo(member).file_size, name)
        with archive.open(member) as file:
            return files.read_stream(file, name), f"{name} ({member})"


def _from_tar(data: bytes, name: str) -> tuple[bytes, str]:
    with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
        members = [member for member in archive if member.isfile()]
        names = [member.name for member in members]
        member = members[names.index(_only_table(names, name))]
        limits.check_bytes(member.size, name)
        return files.read_stream(archive.extractfile(member), name), f"{name} ({member.name})"


def _only_table(members: list[str], name: str) -> str:
    """The one file of an archive, apart from the system's own files and from documents."""
    tables = [member for member in members if not _is_hidden(member)]
    if len(tables) > 1:
        tables = [path for path in tables if not _DOCUMENT.fullmatch(PurePosixPath(path).name)]
    if len(tables) != 1:
        held = advice.listing(tables) or "no table"
        raise InputError(f"{name}: it holds {held}; unpack it, and give one table")
    return tables[0]


def _is_hidden(member: str) -> bool:
    parts = [part for part in PurePosixPath(member).parts if part != ".."]
    return any(part.startswith(".") or part == "__MACOSX" for part in parts)
