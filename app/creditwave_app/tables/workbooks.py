"""Workbooks, xlsx and xls, as they show: with percent formats, merged labels and error values."""

import io
import posixpath
import re
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing
from dataclasses import dataclass, field, replace
from decimal import Decimal
from functools import cache, partial
from itertools import islice
from typing import Any
from xml.etree import ElementTree

from creditwave.checks import InputError
from creditwave_app.tables import cells, files, layout
from creditwave_app.tables.frames import text_of
from creditwave_app.tables.layout import HEAD, Wanted
from creditwave_app.tables.table import Row, Table, find, listing
from creditwave_app.tapes.options import Options
from creditwave_app.tapes.words import UNCALCULATED

XLS = b"\xd0\xcf\x11\xe0"

_MERGED = re.compile(rb"""mergeCell\s+ref=["'](\w+:\w+)["']""")
_HIDDEN = re.compile(rb"""row(?=\s[^>]*hidden=["'][1t])[^>]*\sr=["'](\d+)\D""")
_NO_RESULT = re.compile(rb"(?:</(?:\w+:)?f>|<(?:\w+:)?f\s[^>]*/>)(?!\s*<(?:\w+:)?v>(?!0?<))")


@dataclass
class _Sheet:
    """Rows count from 1, and columns from 0."""

    rows: Iterator[Row]
    merged: list[tuple[int, int, int]] = field(default_factory=list)  # column, first and last row
    hidden: frozenset[int] = frozenset()


_Sheets = dict[str, tuple[bool, Callable[[], _Sheet]]]  # by name: is it visible, and its opener


def read(data: bytes, source: str, options: Options, wanted: Wanted) -> Table:
    """The table on the sheet that the user names, or on the only one that could hold it."""
    try:
        with warnings.catch_warnings(), ExitStack() as stack:
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles and extensions
            sheets = _xls(data) if data.startswith(XLS) else _xlsx(data, source, stack)
            name = _choose(sheets, source, options, wanted)
            sheet = sheets[name][1]()
            table = layout.assemble(_as_shown(sheet), source, f"sheet {name!r}", options, wanted)
            return replace(table, hidden=sheet.hidden)
    except (InputError, MemoryError, Warning):
        raise
    except Exception as error:  # zip, XML, openpyxl and xlrd each have their own
        raise InputError(
            f"{source}: not a readable xlsx or xls workbook ({error}); save it as xlsx or CSV"
        ) from error


def _choose(sheets: _Sheets, source: str, options: Options, wanted: Wanted) -> str:
    names = list(sheets)
    if (asked := getattr(options, wanted.sheet_option)) is not None:
        if (chosen := find(asked, names)) < 0:
            raise InputError(f"{source}: there is no sheet {asked!r}; choose from {listing(names)}")
        return names[chosen]
    visible = [name for name in names if sheets[name][0]] or names[:1]
    if len(visible) == 1:
        return visible[0]
    heads = {n: [*filter(layout.filled, islice(sheets[n][1]().rows, HEAD))] for n in visible}
    fits = {name: wanted.fit(head) for name, head in heads.items() if head}
    best = [name for name in fits if fits[name] == max(fits.values())] or visible[:1]
    if len(best) > 1:
        choices = " or ".join(options.say(wanted.sheet_option, name) for name in best[:12])
        raise InputError(
            f"{source}: sheets {listing(best)} could each hold the table; choose with {choices}"
        )
    return best[0]


def _as_shown(sheet: _Sheet) -> Iterator[Row]:
    """The rows, with a label that is merged downward in each of its rows."""
    starts: dict[int, list[tuple[int, int]]] = {}
    for column, first, last in sheet.merged:
        starts.setdefault(first, []).append((column, last))
    spans: dict[int, tuple[int, str]] = {}  # by column: the last row and the text of a label
    for number, texts in enumerate(sheet.rows, 1):
        for j, last in starts.get(number, []):
            # A merged amount belongs to its rows together, so it is never repeated.
            if j < len(texts) and not cells.is_number(texts[j]):
                spans[j] = last, texts[j]
        for j, (last, label) in spans.items():
            if number <= last and any(texts):
                texts += [""] * (j + 1 - len(texts))
                texts[j] = label
        yield texts


def _shown(value: Any, number_format: str | None) -> str:
    if type(value) not in (int, float) or (power := _percent(number_format)) is None:
        return text_of(value)
    return f"{Decimal(repr(value)).scaleb(power):f}%".replace(".", cells.POINT)


@cache
def _percent(number_format: str | None) -> int | None:
    """The power of ten by which a format with a % sign multiplies; a quoted sign does not."""
    if "%" not in (shown := re.sub(r"[_*].", "", number_format or "")):
        return None
    return 2 if "%" in re.sub(r'"[^"]*"|\\.', "", shown) else 0


def _xlsx(data: bytes, source: str, stack: ExitStack) -> _Sheets:
    """openpyxl streams the cells. What it skips when streaming is looked up in the sheet's XML."""
    import openpyxl
    from openpyxl.utils import range_boundaries

    archive = stack.enter_context(zipfile.ZipFile(io.BytesIO(data)))
    files.check_size(sum(part.file_size for part in archive.infolist()), source)
    parts, by_script = _contents(archive)

    @cache
    def workbook(results: bool) -> Any:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
        return stack.enter_context(closing(book))

    def rows(name: str, results: bool = True) -> Iterator[Any]:
        sheet = workbook(results)[name]
        sheet.reset_dimensions()  # some programs record them wrongly, which would cut rows off
        return sheet.iter_rows()

    def opened(name: str) -> _Sheet:
        hidden: set[int] = set()
        ranges, suspect, text = set(), False, b""
        with archive.open(parts[name]) as xml:
            while chunk := xml.read(2**20):
                text = text[-1_000:] + chunk
                ranges.update(_MERGED.findall(text))
                hidden.update(map(int, _HIDDEN.findall(text)) if b"hidden=" in text else ())
                suspect = suspect or _NO_RESULT.search(text) is not None
        bounds: Any = (range_boundaries(ref.decode()) for ref in ranges)
        merged = [
            (left - 1, top, low) for left, top, _, low in bounds if left and top and low > top
        ]
        if suspect:
            pairs = zip(rows(name), rows(name, results=False), strict=True)
            texts = ([*map(partial(_result, by_script), *pair)] for pair in pairs)
        else:
            texts = ([_shown(c.value, c.number_format) for c in row] for row in rows(name))
        return _Sheet(texts, merged, frozenset(hidden))

    return {
        sheet.title: (sheet.sheet_state == "visible", partial(opened, sheet.title))
        for sheet in workbook(True).worksheets
    }


def _contents(archive: zipfile.ZipFile) -> tuple[dict[str | None, str], bool]:
    """Each sheet's part of the archive, and whether the workbook asks to be calculated."""

    def links(part: str) -> dict[str | None, tuple[str, str]]:
        folder, name = posixpath.split(part)
        found = ElementTree.fromstring(
            archive.read(posixpath.join(folder, "_rels", f"{name}.rels"))
        )
        paths = (posixpath.join("/", folder, link.get("Target", ""))[1:] for link in found)
        return {
            x.get("Id"): (x.get("Type", ""), path) for x, path in zip(found, paths, strict=True)
        }

    main = next(path for kind, path in links("").values() if kind.endswith("/officeDocument"))
    about, targets = ElementTree.fromstring(archive.read(main)), links(main)
    parts = {
        sheet.get("name"): targets[link][1]
        for sheet in about.iterfind("{*}sheets/*")
        for key, link in sheet.items()
        if key.endswith("}id") and link in targets
    }
    asks = (entry.get("fullCalcOnLoad") in ("1", "true") for entry in about.iterfind("{*}calcPr"))
    return parts, any(asks)


def _result(by_script: bool, cell: Any, formula: Any) -> str:
    """Scripts store nothing or 0 as a formula's result, and ask the spreadsheet to calculate."""
    if formula.data_type == "f":
        absent = cell.value is None and cell.data_type != "str"
        if absent or (by_script and cell.value in (0, None)):
            column = formula.column_letter
            total = rf"=(SUM\(|SUBTOTAL\(\d+, ?)\$?{column}\$?\d+:\$?{column}\$?\d+\)"
            return "Total" if re.fullmatch(total, str(formula.value).upper()) else UNCALCULATED
    return _shown(cell.value, cell.number_format)


def _xls(data: bytes) -> _Sheets:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

    def shown(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_DATE:
            return text_of(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return str(bool(cell.value))
        style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
        return _shown(cell.value, style and style.format_str)

    def opened(sheet: Any) -> _Sheet:
        return _Sheet(
            ([*map(shown, row)] for row in sheet.get_rows()),
            [(left, top + 1, low) for top, low, left, _ in sheet.merged_cells],
            frozenset(n + 1 for n, row in sheet.rowinfo_map.items() if row.hidden),
        )

    return {sheet.name: (not sheet.visibility, partial(opened, sheet)) for sheet in book.sheets()}
