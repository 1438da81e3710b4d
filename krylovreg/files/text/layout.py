"""Find the numbers among the titles, comments, labels and padding of a text file."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field

from krylovreg.files import axes
from krylovreg.files.text import cells
from krylovreg.files.text.cells import Line, Row

_MISSING = re.compile(r'\s*(|""|n/?a|null|none|-+|\?|#(n/a|nv|[a-z/0]+[!?]))\s*', re.IGNORECASE)


@dataclass
class Block:
    """The lines with numbers, which fill the cells from `first` up to `last`."""

    above: str  # the line before them
    lines: list[Line]
    delimiter: str | None
    first: int
    last: int
    higher: tuple[str, ...] = ()  # the two lines before `above`, the nearer one first
    # The columns of A, from -1 for the last, that need no further warning.
    settled: set[int] = field(default_factory=set)

    def split(self, line: str) -> list[str]:
        return cells.split(line, self.delimiter)

    def column(self, j: int) -> list[str]:
        """Return cell j of each row, which is empty where a row ends before it."""
        return ["".join(self.split(line)[j : j + 1]).strip() for _, line in self.lines]

    def preamble(self, text: str) -> list[str]:
        """Return all the file's lines above the rows, comments too."""
        return text.split("\n", self.lines[0][0] - 1)[:-1]

    def labels(self, picked: int | None = None) -> dict[int, list[str]]:
        """Return the cells that may name each row, by its line's number.

        They are the first column, the columns of text, and early ones of distinct whole numbers.
        Beside a `picked` column, so are early ones that rise or fall steadily.
        """
        sample = [self.split(line) for _, line in self.lines[-20:]]
        kept = []
        for j, column in enumerate(zip(*sample, strict=False)):
            whole = j < 8 and len({c for c in column if c.strip().isdigit()}) == len(column)
            axis = j < 8 and picked is not None and len(column) > 5 and is_steady(column)
            if j != picked and (j == 0 or whole or axis or not cells.looks_numeric(column[-1])):
                kept.append(j)
        if not kept or (self.last == 1 and kept == [0]):
            return {}
        rows = ((k, self.split(line[:200] if kept == [0] else line)) for k, line in self.lines)
        return {k: ["".join(row[j : j + 1]).strip() for j in kept] for k, row in rows}

    def may_hold_commas(self) -> bool:
        """Tell whether a cell may have a comma. Most files need no search for decimal commas."""
        return any(('"' if self.delimiter == "," else ",") in line for _, line in self.lines)

    def rows(self, remarks: bool) -> Iterator[Row]:
        """Yield the cells of the block. With `remarks`, text may stand beside them."""
        first, last = self.first, self.last
        # An oscilloscope writes its settings beside the first rows. Delimiters keep them apart.
        full = len(self.split(self.lines[-1][1])) if remarks and self.delimiter else None
        for i, (number, line) in enumerate(self.lines):
            row = self.split(line)
            beside = [cell for cell in row[last:] if not (remarks and _is_remark(cell, line))]
            if len(row) < last or "".join(beside).strip():
                raise ValueError(
                    f"row {i + 1} (line {number}) ends at column {len(row[:last] + beside)}, but "
                    f"other rows have numbers up to column {last}: {line.strip()[:40]!r}."
                )
            if len(row) != full and any(map(cells.looks_numeric, row[:first])):
                raise ValueError(
                    f"row {i + 1} (line {number}) has a number before column {first + 1}, "
                    "where other rows are empty or have text."
                )
            yield number, row[first:last]


def content_lines(text: str) -> list[Line]:
    """Return the lines that are neither empty nor comments."""
    lines = [(number, line) for number, line in enumerate(text.split("\n"), 1) if _is_content(line)]
    if not lines:
        raise ValueError("it holds no numbers.")
    if all(line.endswith(";") and line.count(";") == 1 for _, line in lines[len(lines) > 2 :]):
        return [(number, line.removesuffix(";")) for number, line in lines]  # as in MATLAB
    return lines


def _is_content(line: str) -> bool:
    content = line.strip(" \t\f,;")
    # "#,b" is the header of numbered rows, and a spreadsheet's #N/A is no comment.
    if content.startswith(("#", "%")) and not content.startswith(("#,", "#;")):
        return is_missing(re.split(r"[,;\s]", content)[0])
    return content == '""' or (content.strip('",;\t') != "" and not content.startswith("```"))


def find(
    lines: list[Line], delimiter: str | None, length: int | None, units: bool = False
) -> Block:
    """Return the block of numbers. `length` says that a vector of that size is expected.

    With `units`, a cell such as "3.2 V" is a number too, if the last rows have that unit.
    """
    tail = (cell for _, line in lines[1:][-3:] * units for cell in cells.split(line, delimiter))
    known = {cells.number_and_unit(cell)[1] for cell in tail}

    def split(line: str) -> list[str]:
        row = cells.split(line, delimiter)
        parted = zip(row, map(cells.number_and_unit, row), strict=True)
        return [n if unit in known else cell for cell, (n, unit) in parted] if known else row

    first, last = _columns([split(line) for _, line in lines[-100:]])
    if not last:
        number, line = lines[-1]
        joined = [c.strip() for c in split(line) if re.search(r"\d", c) and not cells.is_stamp(c)]
        advice = f" The number in {joined[-1][:40]!r} needs a cell of its own." if joined else ""
        raise ValueError(
            f"it holds no table of numbers: it ends in {line.strip()[:40]!r} (line {number})."
            + advice
        )
    start = _first_row(lines, split, first, last, length)
    above, *higher = [line for _, line in reversed(lines[:start][-3:])] or [""]
    return Block(above, lines[start:], delimiter, first, last, tuple(higher))


def is_axis(top: list[str], below: list[str]) -> bool:
    """Tell whether a row may be a header of wavelengths or the like, over rows with labels."""
    if len(top) != len(below) or not below[0].strip():
        return False
    corner = not top[0].strip() or is_word(top[0])
    return corner and is_steady(top[1:])


def is_steady(spelled: Sequence[str]) -> bool:
    """Tell whether the cells that are not empty are numbers that rise, or fall, at every step."""
    values = cells.numbers([cell.replace(",", ".") for cell in spelled if cell.strip()])
    real = [value.real for value in values if value is not None]
    return len(real) == len(values) and bool(axes.trend(real, strict=True))


def _columns(tail: list[list[str]]) -> tuple[int, int]:
    """Return the span of columns with numbers, which leaves out padding and row labels."""
    spans, pure = [], []
    for row in tail:  # of a long row, the ends are enough
        filled = [j for j, cell in enumerate(row) if not 50 <= j < len(row) - 50 and cell.strip()]
        if numeric := [j for j in filled if cells.looks_numeric(row[j])]:
            spans.append((numeric[0], numeric[-1] + 1))
            pure.append(numeric == filled)
    # Titles may hold numbers too. They come before the first row without words, if there is one.
    spans = spans[pure.index(True) if any(pure) else len(spans) // 2 :]
    return min((a for a, _ in spans), default=0), max((b for _, b in spans), default=0)


def _first_row(
    lines: list[Line], split: Callable[[str], list[str]], first: int, last: int, length: int | None
) -> int:
    """Skip titles and headers, but not a row of numbers with a fault in it."""
    width = len(split(lines[-1][1]))
    for k, (_, line) in enumerate(lines):
        row = split(line)
        inside = row[first:last]
        numeric = [cells.looks_numeric(cell) for cell in inside]
        if not inside or (
            len(row) != width and any(map(is_word, row[last:])) and len(lines) - k != length
        ):
            continue
        # Under a header of several levels, pandas gives the name of its index a line.
        if k > 1 and first and len(lines) - k - 1 == length and not "".join(inside):
            continue
        if any(numeric) and all(map(max, numeric, map(is_missing, inside))):
            return k
        if any(numeric) and len(lines) - k == length and any(map(cells.is_stamp, row[:first])):
            return k
        if len(inside) == last - first > 1:
            if sum(numeric) > len(inside) / 2 or (any(numeric) and not is_word(inside[0])):
                return k
            if all(map(is_missing, inside)) and not re.fullmatch(r"[-\W]+", line):
                return k
        # In one column, only the count tells a bad first value from a title.
        elif (
            last - first == 1
            and len(lines) - k == length
            and (is_missing(line) or re.search(r"\d", line))
        ):
            return k
    return len(lines) - 1


def is_missing(cell: str) -> bool:
    """Tell whether a cell is empty, or holds a mark such as NA."""
    return bool(_MISSING.fullmatch(cell))


def _is_remark(cell: str, line: str) -> bool:
    if re.search(r"\S +[^-+.\s\d]", cell) and f'"{cell}"' in line:  # such as "58 ℃, 59 µm"
        return True
    return is_word(cell) or cells.is_stamp(cell) or bool(cells.number_and_unit(cell)[1])


def is_word(cell: str) -> bool:
    """Tell whether a cell is text, as opposed to a number, a gap or a mistyped number."""
    return not (is_missing(cell) or cells.looks_numeric(cell) or re.match(r"\s*[-+]?\d", cell))
