"""The refusal of CSV rows that an open quote or a stray separator has broken."""

import re
from collections.abc import Iterator

import numpy as np

from creditwave.checks import InputError
from creditwave_app.tables import cells
from creditwave_app.tables.numerals import is_number
from creditwave_app.tables.table import Table


def refuse(table: Table) -> None:
    """Refuse a quote in the last row that was never closed, and a row with too many cells."""
    refuse_open_quotes(table)
    refuse_long_rows(table)


def refuse_swallowed_rows(table: Table) -> None:
    """Refuse a cell that holds whole rows. Its quote was left open, and they would vanish."""
    for position, column, cell, separator in _cells_of_several_lines(table):
        if cell.count(separator) >= len(table.header) - 1 and _holds_a_row(cell, separator):
            raise table.error(position, column, "runs on into the next rows; close its quote")


def refuse_open_quotes(table: Table) -> None:
    """Refuse a cell that holds the rest of its row, up to the end of the file."""
    for position, column, cell, separator in _cells_of_several_lines(table):
        if cell.endswith(("\n", "\r")) and cell.count(separator) > 1:
            raise table.error(position, column, "runs on to the end of the file; close its quote")


def refuse_long_rows(table: Table) -> None:
    """Refuse a row with more cells than the header."""
    if table.surplus_cells is None or not (table.surplus_cells > 0).any():
        return
    position = int(np.argmax(table.surplus_cells > 0))
    width = len(table.header)
    raise InputError(
        f"{table.where(position)}: there are {width + table.surplus_cells[position]} cells and the "
        f"header has {width}; put quotes around a cell that holds {table.separator!r}, or name the "
        "extra column"
    )


def _cells_of_several_lines(table: Table) -> Iterator[tuple[int, int, str, str]]:
    """The position, column and text of each CSV cell with a line break, and the separator."""
    if table.separator is None:
        return
    for column in range(len(table.header)):
        for piece, span in table.columns[column].spans():
            if _has_a_line_break(piece):
                for position, cell in enumerate(cells.split(piece), span.start):
                    if _has_a_line_break(cell):
                        yield position, column, cell, table.separator


def _has_a_line_break(text: str) -> bool:
    return "\n" in text or "\r" in text


def _holds_a_row(cell: str, separator: str) -> bool:
    later_lines = re.split(r"[\r\n]+", cell)[1:]
    parts = (part for line in later_lines for part in line.split(separator)[1:])
    return any(is_number(part.strip('"')) for part in parts)
