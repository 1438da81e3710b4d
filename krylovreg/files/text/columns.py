"""Find the column of a table that ``FILE:2`` or ``FILE:name`` asks for."""

import re
from collections.abc import Callable, Iterator
from itertools import product

from krylovreg.files.text import cells

_UNIT = re.compile(r"\s*(\(.*\)|\[.*\]|/.*)$")
_CASES: list[Callable[[str], str]] = [str, str.casefold]
_SPELLINGS: list[Callable[[str], str]] = [
    str,
    lambda name: _UNIT.sub("", name),
    lambda name: name.split(", ")[0],
]
# What may stand before the names: the tags of SPEC, LAS, LAMMPS, PLUMED and Tecplot, "# columns:",
# or another language's mark for a comment.
_TAG = re.compile(
    r"^\s*(#L|~A\w*|ITEM: [A-Z]+|#! FIELDS|(?i:variables) *=|[#%]+ *\w+:|//+|(?<!\t);+(?!.*;))\s+"
)
_NAMES_TAG = re.compile(r"(?i)^\W*(col\w*|fields?|format|names|labels|header|variables|data):\s")
_LEGEND = re.compile(
    r"(?i)\W*(?:(?:col|column|field)\W*)?(\d\d?)[-\s:=.,)\]]+([^\W\d].*?)(\s\s.*|\t.*|\s*)"
)
_JOINING = re.compile(r"vs\.?|versus|against|and|of|is|are|the|for|with|at|in|-+|[(\[].*")


class ColumnError(ValueError):
    """The table has no such column of numbers."""


def position(column: str, headers: list[list[str]], width: int) -> int:
    """Return the column's index from 0. A number counts from 1, unless it can only be a name."""
    if re.fullmatch(r"[-+]?\d+", column):
        if 1 <= int(column) <= width:
            return int(column) - 1
        if not any(column in names for names in headers):
            raise ColumnError(f"it has no column {column}: they count from 1 to {width}.")
    # Case tells t from T, so it is ignored only if no name fits, even without its unit.
    for case, plain, names in product(_CASES, _SPELLINGS, headers):
        found = [j for j, name in enumerate(names) if case(plain(name)) == case(column)]
        if len(found) == 1:
            return found[0]
        if found:
            numbers = " and ".join(str(j + 1) for j in found)
            raise ValueError(f"{column!r} fits columns {numbers}. Pick one by its number.")
    known = f"; its header has {', '.join(map(repr, headers[0][:40]))}" if headers else ""
    raise ColumnError(
        f"no column is named {column!r}{known}. Columns also go by number, from 1 to {width}."
    )


def legend(above: list[str]) -> dict[str, str]:
    """Return lines that number the columns, such as "# Column 2: signal", and the name in each."""
    entries = [found for line in above if (found := _LEGEND.fullmatch(line))]
    numbers = [int(found[1]) for found in entries]
    counts = len(numbers) > 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))
    return {found[0]: found[2] for found in entries if counts}


def nearest(above: list[str]) -> list[str]:
    """Return the lines that may be the header. The last may only hold the units."""
    lines = [line for line in above if re.search(r"\w", line)]
    # IPAC has four between bars: names, types, units and marks for gaps.
    return lines[-4:] if all("|" in line for line in lines[-4:]) else lines[-3:]


def is_prose(line: str, delimiter: str | None, width: int) -> bool:
    """Tell whether a line is a setting or a phrase, whose words fit the columns only by chance."""
    bare = _NAMES_TAG.sub("", line if line.lstrip().startswith(("#", "%")) else _TAG.sub("", line))
    bare = bare.lstrip("#%! ")
    delimited = bool(delimiter and delimiter in bare)
    words = [word.strip() for word in cells.split(bare, delimiter if delimited else None)]
    if len(words) < 2:
        return False
    keyed = any(word.endswith((":", "=")) for word in words[:-1]) and not bare.endswith(":")
    if keyed or line.startswith("@") or (len(words) == 2 and cells.looks_numeric(words[1])):
        return True
    phrase = any(map(_JOINING.fullmatch, words[1:])) and not words[0].startswith(("(", "["))
    about_columns = any(word.lower() in ("col", "column") for word in words)
    paired = {"out", "row"} & set(map(str.lower, words))  # as in "time in out" and "row col value"
    return (phrase or about_columns) and len(words) == width and not (delimited or paired)


def headers(
    above: list[str], delimiter: str | None, width: int, widest: int = 0
) -> list[list[str]]:
    """Return the lines just above the numbers, comments too, that have a name for each column.

    The nearest comes first. With the empty cells at its end, a row has `widest` cells.
    """
    lines = reversed(nearest(above))
    spellings = (each for line in lines for each in dict.fromkeys([line, _TAG.sub("#", line)]))
    found = (next(_splits(line, delimiter, width, widest), []) for line in spellings)
    return [[name.strip() for name in names] for names in found if names]


def names_each_word(above: list[str], row: str) -> bool:
    """Tell whether the header parts a row at its spaces too, as "date time" does with a stamp."""
    by_tabs, by_words = len(cells.split(row.rstrip(), "\t")), len(cells.split(row, None))
    widest = len(cells.split(row, "\t"))  # with the empty cells at its end
    fits_tabs = any(len(names) <= widest for names in headers(above, "\t", by_tabs, widest))
    return by_words > by_tabs and not fits_tabs and bool(headers(above, None, by_words))


def _splits(line: str, delimiter: str | None, width: int, widest: int) -> Iterator[list[str]]:
    bare = re.sub(r"^\s*[#%!]+ *(?![,;\t])", "", line)
    names = cells.split(bare, delimiter)
    ways = [names]
    if delimiter is None:  # a name may hold a space
        ways += [re.split(gap, bare.strip()) for gap in (r"\s{2,}|\t|,", r"\s+(?![\s(\[])")]
        if "|" in bare:  # IPAC has bars in its header only
            ways = [bare.strip("| ").split("|"), *ways]
    elif delimiter == "\t":  # tabs that only align the names
        ways.append(re.sub(r"(?<=\S)\t+", "\t", re.sub(r"^[#%]\t", "", bare)).split("\t"))
    elif delimiter.startswith(","):  # as in "Time, s,U, V"
        ways += [re.split(",(?! )", bare), bare.split(",")]
    if delimiter and bare != line:  # NumPy does not put its delimiter into a header
        ways.append(bare.split())
    if all(f'"{name}"' in line for name in names):  # R gives its row names no header
        ways.append(["", *names])
    fitting = [way for way in ways if len(way) == width]
    # A header may also name columns at the end that are empty, or left out.
    longer = [names] if delimiter and len(names) > width else []
    yield from longer + fitting if len(names) <= widest else fitting + longer
