"""The older workbooks, xls, through xlrd."""

import io
from typing import Any

import xlrd

from creditwave_app.tables.workbooks import Merge, Sheet, as_shown


class Xls:
    """A `workbooks.Workbook`."""

    def __init__(self, data: bytes) -> None:
        self._book = xlrd.open_workbook(
            file_contents=data, formatting_info=True, logfile=io.StringIO()
        )
        self.is_visible = {sheet.name: not sheet.visibility for sheet in self._book.sheets()}

    def sheet(self, name: str) -> Sheet:
        """Open a sheet."""
        sheet = self._book.sheet_by_name(name)
        rows = (list(map(self._value, row)) for row in sheet.get_rows())
        merges = [Merge(left, top + 1, bottom) for top, bottom, left, _ in sheet.merged_cells]
        hidden = frozenset(index + 1 for index, row in sheet.rowinfo_map.items() if row.hidden)
        return Sheet(rows, merges, hidden)

    def _value(self, cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        if cell.ctype == xlrd.XL_CELL_DATE:
            try:
                return xlrd.xldate_as_datetime(cell.value, self._book.datemode)
            except OverflowError:
                return "#VALUE!"  # as openpyxl has it
        style = self._book.format_map.get(self._book.xf_list[cell.xf_index].format_key)
        return as_shown(cell.value, style and style.format_str)
