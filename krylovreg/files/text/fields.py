"""Match a header to rows that have more cells than it has names.

One name may stand over several cells, which we call a field: a date and a time, or a value and its
unit. Each cell gets a letter for its kind, so that a field is a pattern of letters.
"""

import itertools
import re

from krylovreg.files.text import cells, columns

_KINDS = {
    "y": r"(19|20)\d\d",  # a year
    "i": r"\d+",
    "c": r"\[?(\S+[T ])?\d\d?:\d\d[-+:.,\dZ]*\]?",  # a clock
    "d": r"\[?" + cells.DATE,
    "m": r"(?i)(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec|mon|tue|wed|thu|fri|sat|sun)\w*,?",
    "p": r"[AaPp][Mm]|UTC|GMT|[A-Z]{1,2}[ESD]T|[-+][01]\d:?[03]0|->",  # what may follow a clock
    "o": r"\d\d?,",  # the day in "Mar 1, 2024"
    "#": r"#.*",
    "e": r"±|\+/?-",  # before the error of a value
}  # The rest are numbers (n), words that are the same in each row (u), and other text (w).
_STAMP = "m+[io]cp*y|(d|m+[io]y?|m?imy?)(cp*)?|cp*"
_LABELS = "(?!)", "cp*", _STAMP, "^[^niy]+"  # nothing, a time, a whole stamp, or all before a value
# A value may have its error, and then a unit, a remark, or both.
_TAILS = "", "u?", "([uwmp]+$|#.*)?", "(#.*|[uwmp]+$|u)?"


def headers(above: list[str], lines: list[str], delimiter: str | None) -> list[list[str]]:
    """Return each way in which the lines above name the fields of the rows.

    A field's name goes to its first cell, and the others get "". So do the row names of R and
    pandas, which have no header.
    """
    rows = [cells.split(line.rstrip(), delimiter) for line in lines]

    def named(sizes: list[int], delimiter: str | None, skip: int = 0) -> list[list[str]]:
        starts = [0, *itertools.accumulate(sizes)]
        ways = columns.headers(above, delimiter, len(sizes) - skip)
        at = [dict(zip(starts[skip:-1], way, strict=False)) for way in ways]
        exact = (names for names, way in zip(at, ways, strict=True) if len(way) == len(names))
        return [[names.get(j, "") for j in range(starts[-1])] for names in exact]

    if delimiter is None:  # tabs or wide gaps show the fields best
        for mark, gap in ("\t", "\t"), (None, "  +"):
            parts = re.split(gap, lines[0].strip())
            sizes = [len(cells.split(part, None)) for part in parts]
            if not mark and sum(sizes) == len(sizes) + 1 and any(map(_is_two_values, parts)):
                continue  # R leaves one space before the widest value, and its row names no header
            if min(sizes) > 0 and max(sizes) > 1 < len(sizes) and (found := named(sizes, mark)):
                return found
    groupings = _groupings(rows, [*_LABELS, *["ci"] * _has_milliseconds(lines[0], delimiter)])
    found = [way for sizes in groupings if max(sizes) > 1 for way in named(sizes, delimiter)]
    # Between commas, one cell too many is more likely half of a number.
    for sizes in (
        _groupings(rows, [_STAMP]) if delimiter != "," or rows[0][0].endswith("->") else []
    ):
        labels = [" ".join(row[: sizes[0]]) for row in rows]
        if len(set(labels)) == len(labels) and "n" not in map(_kind, labels) and len(sizes) > 2:
            found += named(sizes, delimiter, skip=1)
    return found


def _is_two_values(part: str) -> bool:
    """Tell whether these are two numbers, and not one with a space after its thousands."""
    words = part.split()
    spaced = re.fullmatch(r"[-+]?\d{1,3} \d{3}([.,]\d+)?", part)
    return len(words) == 2 and all(map(cells.looks_numeric, words)) and not spaced


def _has_milliseconds(line: str, delimiter: str | None) -> bool:
    """Tell whether the delimiter may cut a time, as Python's logging writes it: 12:00:00,100."""
    return delimiter == "," and bool(re.search(r":\d\d:\d\d,\d{3}(?![\d.])", line))


def _groupings(rows: list[list[str]], labels: list[str]) -> list[list[int]]:
    """Return the sizes of the first row's fields, for each way to join its cells."""
    kinds = "".join(
        _kind(cell, constant=all(row[j : j + 1] == [cell] for row in rows))
        for j, cell in enumerate(rows[0])
    )
    patterns = (f"{label}|[niy](e[niy])?{tail}|." for label in labels for tail in _TAILS)
    ways = (tuple(len(field[0]) for field in re.finditer(each, kinds)) for each in patterns)
    return [list(sizes) for sizes in dict.fromkeys(ways) if sizes]


def _kind(cell: str, constant: bool = False) -> str:
    other = "n" if cells.has_value(cell) else "u" if constant else "w"
    return next((kind for kind, form in _KINDS.items() if re.fullmatch(form, cell.strip())), other)
