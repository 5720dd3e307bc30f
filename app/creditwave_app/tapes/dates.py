"""The order of dates that are written in any usual way."""

import re
from collections.abc import Sequence

Date = tuple[int, ...]

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_PART = re.compile(rf"\d{{1,18}}|{'|'.join(_MONTHS)}")
_LAST_DAY = 31
_LAST_MONTH = 12


def parts(text: str) -> Date:
    """The numbers in a date, in the order in which they are written."""
    written = _PART.findall(text.lower())
    return tuple(int(part) if part.isdecimal() else _MONTHS.index(part) + 1 for part in written)


def year_first(dates: Sequence[Date]) -> list[list[Date]]:
    """The dates with the year in front, once for each way in which they may be meant."""
    if min(map(len, dates)) < 2 or dates[0][0] > _LAST_DAY:
        return [list(dates)]
    day_first = [date[:3][::-1] + date[3:] for date in dates]
    if min(map(len, dates)) < 3:
        return [day_first]
    month_first = [date[2:3] + date[:2] + date[3:] for date in dates]
    if any(date[1] > _LAST_MONTH for date in dates):
        return [month_first, day_first]
    return [day_first, month_first]


def latest(texts: Sequence[str]) -> str:
    """The latest of some dates."""
    likeliest = year_first([parts(text) for text in texts])[0]
    return texts[likeliest.index(max(likeliest))]
