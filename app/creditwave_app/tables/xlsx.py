"""xlsx workbooks. openpyxl streams the cells; what it skips then is looked up in the XML."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any
from xml.etree import ElementTree

import openpyxl
from openpyxl.utils import column_index_from_string, range_boundaries

from creditwave_app.tables import limits
from creditwave_app.tables.cells import UNCALCULATED
from creditwave_app.tables.workbooks import Merge, Sheet, as_shown

_MERGED = re.compile(rb"""mergeCell\s+ref=["'](\w+:\w+)["']""")
_HIDDEN = re.compile(rb"""row(?=\s[^>]*hidden=["'][1t])[^>]*\sr=["'](\d+)\D""")
_NO_RESULT = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\s[^>]*/>)(?!\s*<(?:\w+:)?v>(?!0?<))")
# A cell with content, and its column if it names one
_FILLED = re.compile(rb"""<(?:\w+:)?c(?=[\s>])(?:[^>]*?\sr=["']([A-Z]+)\d)?[^>]*(?<!/)>\s*<[^/]""")
_ESCAPED = re.compile(r"_x([0-9A-Fa-f]{4})_")  # how Excel stores a control character
_XML_BLOCK = 2**20
_XML_OVERLAP = 1_000  # bytes, so that no tag is cut in two


@dataclass
class _Survey:
    """What a pass over a sheet's XML finds."""

    merged: set[bytes] = field(default_factory=set)
    hidden: set[bytes] = field(default_factory=set)
    filled_columns: set[bytes] = field(default_factory=set)
    may_lack_results: bool = False

    def width(self) -> int | None:
        """The last column with content. A format far to the right would lengthen every row."""
        if not self.filled_columns or b"" in self.filled_columns:
            return None
        numbers = [column_index_from_string(name.decode()) for name in self.filled_columns]
        return max((number for number in numbers if number <= limits.MAX_COLUMNS + 1), default=None)

    def merges(self) -> list[Merge]:
        merges = []
        for reference in self.merged:
            left, top, _, bottom = range_boundaries(reference.decode())
            if left and top and bottom and bottom > top:
                merges.append(Merge(left - 1, top, bottom))
        return merges


class Xlsx:
    """A `workbooks.Workbook`."""

    def __init__(self, data: bytes, source: str) -> None:
        self._data = data
        self._archive = zipfile.ZipFile(io.BytesIO(data))
        limits.check_bytes(sum(part.file_size for part in self._archive.infolist()), source)
        self._parts, self._asks_to_calculate = _contents(self._archive)
        self._results = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        self.is_visible = {
            sheet.title: sheet.sheet_state == "visible" for sheet in self._results.worksheets
        }

    @cached_property
    def _formulas(self) -> Any:
        return openpyxl.load_workbook(io.BytesIO(self._data), read_only=True)

    def sheet(self, name: str) -> Sheet:
        """Open a sheet."""
        survey = self._survey(name)
        results = _rows(self._results[name], survey.width())
        if survey.may_lack_results:
            pairs = zip(results, _rows(self._formulas[name], survey.width()), strict=True)
            rows = (list(map(self._result, *pair)) for pair in pairs)
        else:
            rows = (list(map(_value, row)) for row in results)
        return Sheet(rows, survey.merges(), frozenset(map(int, survey.hidden)))

    def _survey(self, name: str) -> _Survey:
        survey = _Survey()
        text = b""
        with self._archive.open(self._parts[name]) as xml:
            while block := xml.read(_XML_BLOCK):
                text = text[-_XML_OVERLAP:] + block
                survey.merged.update(_MERGED.findall(text))
                survey.filled_columns.update(_FILLED.findall(text))
                if b"hidden=" in text:
                    survey.hidden.update(_HIDDEN.findall(text))
                if not survey.may_lack_results:
                    survey.may_lack_results = _NO_RESULT.search(text) is not None
        return survey

    def _result(self, cell: Any, formula: Any) -> Any:
        """A formula's result. Scripts store nothing or 0, and ask the spreadsheet to calculate."""
        if formula.data_type != "f":
            return _value(cell)
        is_absent = cell.value is None and cell.data_type != "str"
        is_stand_in = self._asks_to_calculate and cell.value in (0, None)
        if not is_absent and not is_stand_in:
            return _value(cell)
        column = formula.column_letter
        column_sum = rf"=(SUM\(|SUBTOTAL\(\d+, ?)\$?{column}\$?\d+:\$?{column}\$?\d+\)"
        return "Total" if re.fullmatch(column_sum, str(formula.value).upper()) else UNCALCULATED


def _rows(sheet: Any, width: int | None) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs record them wrongly, which would cut rows off
    return iter(sheet.iter_rows(max_col=width))


def _value(cell: Any) -> Any:
    value = cell.value
    if type(value) is str:
        return _ESCAPED.sub(lambda code: chr(int(code[1], 16)), value) if "_x" in value else value
    return None if value is None else as_shown(value, cell.number_format)


def _contents(archive: zipfile.ZipFile) -> tuple[dict[str | None, str], bool]:
    """Each sheet's part of the archive, and whether the workbook asks to be calculated."""
    links = _links(archive, "").values()
    main = next(path for kind, path in links if kind.endswith("/officeDocument"))
    about = ElementTree.fromstring(archive.read(main))
    targets = _links(archive, main)
    parts = {}
    for sheet in about.iterfind("{*}sheets/*"):
        for attribute, link in sheet.items():
            if attribute.endswith("}id") and link in targets:
                _, parts[sheet.get("name")] = targets[link]
    settings = about.iterfind("{*}calcPr")
    return parts, any(entry.get("fullCalcOnLoad") in ("1", "true") for entry in settings)


def _links(archive: zipfile.ZipFile, part: str) -> dict[str | None, tuple[str, str]]:
    """By its id, the kind and the path of each link from a part."""
    folder, name = posixpath.split(part)
    listed = ElementTree.fromstring(archive.read(posixpath.join(folder, "_rels", f"{name}.rels")))
    links = {}
    for link in listed:
        path = posixpath.join("/", folder, link.get("Target", "")).removeprefix("/")
        links[link.get("Id")] = link.get("Type", ""), path
    return links
