"""The one way in: a file of any kind, a DataFrame or a mapping becomes a grid."""

import os
import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from creditwave.checks import InputError
from creditwave_app.tables import delimited, encoding, files, frames, packing, records, workbooks
from creditwave_app.tables.column import Column
from creditwave_app.tables.layout import Layout
from creditwave_app.tables.table import Table

_XLS = b"\xd0\xcf\x11\xe0"
_PARQUET = b"PAR1"
_OTHER_FILES = re.compile(
    rb"%PDF|\x89PNG|7z\xbc\xaf|Rar!\x1a|\x28\xb5\x2f\xfd|\s*<(\?xml|html|!doctype|table)",
    re.IGNORECASE,
)
_PREVIEW = 2**21  # bytes


@dataclass(frozen=True, eq=False)
class Source:
    """A file's unpacked bytes, or a table that was in memory already."""

    name: str
    data: bytes = b""
    table: Table | None = None

    @classmethod
    def of(cls, source: Any) -> Self:
        """From a path, an open file, "-" for standard input, or a DataFrame."""
        if hasattr(source, "columns") and hasattr(source, "index"):
            table = frames.read(source)
            return cls(table.source, table=table)
        if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
            raise InputError(f"cannot read a {type(source).__name__}; give a path or a DataFrame")
        data, name = packing.unpacked(*files.read(source))
        if _OTHER_FILES.match(data):
            raise InputError(f"{name}: this kind of file cannot be read; save it as CSV or xlsx")
        return cls(name, data)

    @classmethod
    def of_mapping(cls, mapping: Any, name: str, header: tuple[str, str]) -> Self:
        """From a dict or a Series: a column of its keys, and one of its values."""
        pairs = list(mapping.items())
        keys = Column.of_values([key for key, _ in pairs])
        values = Column.of_values([value for _, value in pairs])
        return cls(name, table=Table(name, "", header, (keys, values), np.array(keys.labels)))

    @cached_property
    def workbook(self) -> workbooks.Workbook | None:
        """The workbook, if the file is one."""
        with workbooks.refusing_faults(self.name):
            if self.data.startswith(packing.ZIP):
                from creditwave_app.tables.xlsx import Xlsx

                return Xlsx(self.data, self.name)
            if self.data.startswith(_XLS):
                from creditwave_app.tables.xls import Xls

                return Xls(self.data)
        return None

    @property
    def is_text(self) -> bool:
        """Whether the file is CSV or JSON."""
        return self.table is None and not self.data.startswith((packing.ZIP, _XLS, _PARQUET))

    @cached_property
    def unicode_error(self) -> int | None:
        """The position of the first byte of a text that is not Unicode."""
        return encoding.first_error(self.data, encoding.marked(self.data) or "utf-8")

    def codec(self, code_page: str | None) -> str:
        """The text's encoding: Unicode if it is valid as that, and else the code page."""
        marked = encoding.marked(self.data)
        if self.unicode_error is None:
            return marked or "utf-8"
        if marked or code_page is None:
            raise encoding.refusal(self.data, self.unicode_error, marked or "utf-8", self.name)
        position = encoding.first_error(self.data, code_page)
        if position is not None:
            raise encoding.refusal(self.data, position, code_page, self.name)
        return code_page

    def preview(self, code_page: str | None) -> bytes:
        """The start of a text, in UTF-8."""
        text = self.data[:_PREVIEW].decode(self.codec(code_page), errors="ignore")
        return text.removeprefix("\ufeff").encode(errors="replace")

    def grid(self, layout: Layout) -> Table:
        """All the rows, read with the layout's encoding, separator and sheet."""
        if self.table is not None:
            return self.table
        if self.workbook is not None:
            return workbooks.read(self.workbook, layout.sheet, self.name)
        if not self.is_text:
            from creditwave_app.tables import parquet

            return parquet.read(self.data, self.name)
        codec = self.codec(layout.encoding)
        text = encoding.as_utf8(self.data, codec)
        if records.is_json(text):
            return records.read(text, self.name)
        return delimited.read(text, layout.separator or ",", self.name, encoding.in_words(codec))
