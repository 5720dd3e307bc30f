"""The one way in: a file of any kind, or a DataFrame, becomes a `Table`."""

import os
import re
from typing import Any

from creditwave.checks import InputError
from creditwave_app.tables import delimited, encoding, files, frames, workbooks
from creditwave_app.tables.layout import Wanted
from creditwave_app.tables.table import Table
from creditwave_app.tapes.options import Options

_OTHER_FILES = re.compile(rb"(?i)%PDF|\x1f\x8b|\x89PNG|\s*<(\?xml|html|!doctype|table)")


def read_table(source: Any, options: Options, wanted: Wanted) -> Table:
    """The table in a source, without the text around it or the blank rows within."""
    if hasattr(source, "columns") and hasattr(source, "index"):
        table = frames.from_frame(source, "DataFrame", "", options)
    elif isinstance(source, str | os.PathLike) or hasattr(source, "read"):
        table = _from_bytes(*files.read(source), options, wanted)
    else:
        raise InputError(f"cannot read a {type(source).__name__}; give a path or a DataFrame")
    if len(table) == 0:
        raise InputError(f"{table.source}: there are no rows below the header; add at least one")
    return table


def _from_bytes(data: bytes, name: str, options: Options, wanted: Wanted) -> Table:
    if data.startswith((files.ZIP, workbooks.XLS)):
        return workbooks.read(data, name, options, wanted)
    if data.startswith(b"PAR1"):
        return frames.from_parquet(data, name, options)
    if _OTHER_FILES.match(data):
        raise InputError(f"{name}: this kind of file cannot be read; save it as CSV or xlsx")
    data, form = encoding.as_utf8(data, name, options)
    if re.match(rb'\s*(\[\s*[{\]]|\{\s*["}])', data):
        return frames.from_json(data, name, options)
    return delimited.read(data, name, form, options, wanted)
