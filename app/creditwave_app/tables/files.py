"""The bytes of a file, a pipe or standard input."""

import io
import os
import sys
from pathlib import Path
from typing import Any

from creditwave.checks import InputError
from creditwave_app.tables import limits

_BLOCK = 2**22


def read(source: Any) -> tuple[bytes, str]:
    """The content of a path, an open file or "-", and its name for messages."""
    is_path = isinstance(source, str | os.PathLike)
    name = str(source) if is_path else str(getattr(source, "name", "the file"))
    try:
        if source == "-":
            name = "standard input"
            return read_stream(getattr(sys.stdin, "buffer", sys.stdin), name), name
        if not is_path:
            return read_stream(source, name), name
        path = Path(source).expanduser()
        limits.check_bytes(path.stat().st_size, name)
        with path.open("rb") as file:
            return file.read() if path.is_file() else read_stream(file, name), name
    except OSError as error:
        reason = error.strerror or error
        raise InputError(f"{name}: {reason}; give the path of a readable file") from None
    except UnicodeError as error:
        raise InputError(f"{name}: {error}; open the file in binary mode") from None


def read_stream(stream: Any, name: str) -> bytes:
    """All that a stream holds, within the limit."""
    content = io.BytesIO()
    while block := stream.read(_BLOCK):
        content.write(block.encode() if isinstance(block, str) else block)
        limits.check_bytes(content.tell(), name)
    return content.getvalue()
