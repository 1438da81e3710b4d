"""Read the dates and times that label rows, in each way that their format allows."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from typing import NamedTuple

import numpy as np

from krylovreg.core.vectors import Array

DAY = 86400
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_CLOCK = re.compile(
    r"t?(?<![\d:])(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)? ?([ap]m)? ?"
    r"(?:z|[a-z]{3,4})? ?(?:([-+])(\d\d):?(\d\d)?)?"
)
_DATE = re.compile(r".*\w[-/. ]+\w+[-/., ]+\d+|\d{4}-\d\d|[a-z]+[- ]\d{4}|\d{8}|\d{4}[年년].*")
_ORDERS = ("ymd", "dmy", "mdy", "ym", "my")


class Times(NamedTuple):
    """The seconds of each row, the step in which they are written, and whether they have a date."""

    values: Array
    precision: float
    dated: bool


def readings(column: Sequence[str]) -> list[Times]:
    """Return all that the cells may mean: day or month first, and local time or UTC."""
    dates, clocks, zones, precision = [], [], [], float(DAY)
    for cell in map(str.casefold, column):
        clock = _CLOCK.search(cell)
        if not clock and not _DATE.fullmatch(cell):
            return []
        hour, minute, second, part, half, sign, *zone = clock.groups("") if clock else [""] * 8
        h, m, s, zone_h, zone_m = (int(word or 0) for word in (hour, minute, second, *zone))
        h = h % 12 + 12 * (half == "pm") if half else h
        clocks.append(3600 * h + 60 * m + s + float(f"0.{part}"))
        zones.append((3600 * zone_h + 60 * zone_m) * (-1 if sign == "-" else 1))
        if clock:
            precision = min(precision, 10.0 ** -min(len(part), 4) if second else 60)
        dates.append(_CLOCK.sub(" ", cell).strip(" []->"))
    local = np.array(clocks)
    ways = [local, local - zones] if any(zones) else [local]
    if not any(dates):
        return [Times(way, precision, False) for way in ways]
    found = []
    for order in _ORDERS:
        with suppress(ValueError, OverflowError):
            days = {text: _day(text, order) for text in set(dates)}
            starts = DAY * np.array([days[text] for text in dates])
            found += [Times(starts + way, precision, True) for way in ways]
            day = (starts // DAY).astype("datetime64[D]")
            month = day.astype("datetime64[M]")
            if precision == DAY and ((day + 1).astype(month.dtype) > month).all():
                # The last day of a month labels it as well as the first.
                found.append(Times(month.astype("datetime64[s]").astype(float), DAY, True))
    return found


def _day(text: str, order: str) -> int:
    """Count the days since 1970. Raise ValueError unless the text is a date in this order."""
    parts = re.findall(
        r"\d+|" + "|".join(_MONTHS), re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1 \2 \3", text)
    )
    part = dict(zip(order, parts, strict=True))
    month = _MONTHS.index(part["m"]) + 1 if part["m"] in _MONTHS else int(part["m"])
    if len(part["y"]) not in (2, 4):
        raise ValueError(text)
    year = int(part["y"]) + 2000 * (len(part["y"]) == 2)
    return (date(year, month, int(part.get("d", 1))) - date(1970, 1, 1)).days
