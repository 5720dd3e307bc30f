"""How a file stores its table: the code page, the separator, the sheet and the decimal mark."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

from creditwave.checks import InputError
from creditwave_app import advice
from creditwave_app.tables import cells, delimited, encoding, numerals, records, workbooks
from creditwave_app.tables.layout import Layout
from creditwave_app.tables.sources import Source
from creditwave_app.tables.table import Row, Table
from creditwave_app.tapes.proposal.record import Record, Wanted

# Decimal commas also give rows of one width, so commas must do clearly better than the others.
_COMMA_HANDICAP = 0.7
_BYTES_BEFORE = 100_000  # the first that is not UTF-8, from which the code page is judged
_BYTES_JUDGED = 400_000
# What other encodings look like through Windows-1252: rare signs, or words of accents alone
_NOT_WESTERN = re.compile(r"[ƒ†‡ˆ‹˜›‚¤¦¨¬¯¸]|‰[@-~]|[•–—…™][¡-ÿ]|[^\x00-\x7f\xa0]{4}")
_UTF8_LETTER = re.compile(rb"\xc3[\x80-\xbf]|[\xe2-\xe9][\x80-\xbf]{2}")
# Shift-JIS, by groups: kana and everyday kanji; half-width kana; something rare; ASCII
_JAPANESE = re.compile(rb"([\x81-\x9f].)|([\xa1-\xdf])|([\xe0-\xfc].|[\x80-\xff])|[\x00-\x7f]+")


def with_code_page(source: Source, layout: Layout, record: Record) -> Layout:
    """The layout with the code page of a text that is not Unicode."""
    if not source.is_text or layout.encoding or encoding.marked(source.data):
        return layout
    if source.unicode_error is None:
        return layout
    code_page = _code_page(source.data, source.unicode_error)
    if code_page is None:
        tried = "UTF-8, Windows-1252 or Shift-JIS"
        raise encoding.refusal(source.data, source.unicode_error, tried, source.name)
    record.because("layout.encoding", "The text is not Unicode, and this gives likely words.")
    return replace(layout, encoding=code_page)


def with_separator_or_sheet(
    source: Source, layout: Layout, wanted: Wanted, record: Record
) -> Layout:
    """The layout with the separator or the sheet under which the wanted table shows best."""
    if source.workbook is not None and layout.sheet is None:
        sheet = _sheet(source.workbook, source.name, wanted)
        if sheet is not None:
            record.because("layout.sheet", "Of several sheets, only this one holds such a table.")
        return replace(layout, sheet=sheet)
    if not source.is_text or layout.separator is not None:
        return layout
    text = source.preview(layout.encoding)
    if records.is_json(text):
        return layout
    present = [sign for sign in delimited.SEPARATORS if sign.encode() in text] or [";"]
    separator = max(present, key=lambda sign: _merit(text, sign, wanted))
    record.because("layout.separator", "It gives the most known headers, in rows of one width.")
    return replace(layout, separator=separator)


def with_decimal_mark(
    table: Table, layout: Layout, columns: Sequence[int], record: Record
) -> Layout:
    """The layout with the decimal mark that the columns of numbers prove, if they agree."""
    if layout.decimal is not None:
        return layout
    proofs = {numerals.proved_mark(table.columns[column]): column for column in columns[::-1]}
    proofs.pop(None, None)
    if len(proofs) == 1:
        mark, column = proofs.popitem()
        reason = f"Column {table.header[column]!r} has a number that fits no other mark."
        record.because("layout.decimal", reason)
        return replace(layout, decimal=mark)
    if not proofs and table.separator == ",":
        record.because("layout.decimal", "No number shows it; commas as separators imply points.")
        return replace(layout, decimal=".")
    return layout


def by_labels(layout: Layout, sheet_option: str) -> Wanted:
    """The table that has a saved layout's header, wherever in a file it may be."""
    labels = set(map(cells.loosely, layout.header))

    def score(row: Row) -> int:
        return len(labels.intersection(map(cells.loosely, row)))

    return Wanted(score, lambda rows: max(map(score, rows)), sheet_option)


def _merit(text: bytes, separator: str, wanted: Wanted) -> tuple[int, float]:
    rows = delimited.first_rows(text, separator)
    widths = Counter(len(row) for row in rows if len(row) > 1)
    handicap = _COMMA_HANDICAP if separator == "," else 1
    return max(map(wanted.score, rows), default=0), handicap * max(widths.values(), default=0)


def _sheet(workbook: workbooks.Workbook, source: str, wanted: Wanted) -> str | None:
    """None if only one sheet shows, since its name may then change from month to month."""
    visible = workbooks.visible_sheets(workbook)
    if len(visible) < 2:
        return None
    heads = {name: workbooks.first_rows(workbook, name, source) for name in visible}
    fits = {name: wanted.fit(rows) for name, rows in heads.items() if rows}
    best = [name for name in fits if fits[name] == max(fits.values())] or visible[:1]
    if len(best) > 1:
        listed = best[: advice.MOST_LISTED]
        choices = " or ".join(advice.option(wanted.sheet_option, name) for name in listed)
        raise InputError(
            f"{source}: sheets {advice.listing(best)} could each hold the table; choose with "
            f"{choices}"
        )
    return best[0]


def _code_page(data: bytes, first_error: int) -> str | None:
    """Many byte strings are valid in both code pages, so judge by which gives likely words."""
    start = max(data.rfind(b"\n", 0, first_error) - _BYTES_BEFORE, 0)
    sample = data[start : start + _BYTES_JUDGED]
    if len(sample) < len(data):  # whole lines, so that no character is cut in two
        sample = b"\n".join(sample.splitlines()[start > 0 : -1])
    high_bytes = len(re.findall(rb"[\x80-\xff]", sample))
    if sum(map(len, _UTF8_LETTER.findall(sample))) > high_bytes / 2:
        return None  # UTF-8 with stray bytes
    is_western = encoding.first_error(data, "cp1252") is None
    is_western = is_western and not _NOT_WESTERN.search(sample.decode("cp1252"))
    if encoding.first_error(data, "cp932") is None:
        groups = "".join(str(match.lastindex or 0) for match in _JAPANESE.finditer(sample))
        has_a_word = "11" in groups
        is_seldom_rare = groups.count("3") < len(groups) / 10
        if has_a_word or (is_seldom_rare and not is_western):
            return "cp932"
    return "cp1252" if is_western else None
