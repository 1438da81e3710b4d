"""Tables of numbers in text, as people and spreadsheets save them."""

import re
import warnings
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from krylovreg.files import cells
from krylovreg.files.cells import Line
from krylovreg.operators._vectors import Array

Row = tuple[int, list[str]]

_MISSING = re.compile(r'\s*(|""|n/?a|null|none|-+|\?|#(n/a|nv|[a-z/0]+[!?]))\s*', re.IGNORECASE)
_INDEX_NAME = re.compile(r"(index|idx|id|i|row|n[or]\.?|#|unnamed: 0)", re.IGNORECASE)
_FRACTION = re.compile(r"[.,eE]")


def read(text: str, length: int | None = None) -> Array:
    """Return the table as a matrix. `length` says that a vector of that size is expected."""
    lines = list(_lines(text))
    if not lines:
        raise ValueError("it holds no numbers.")
    delimiter = cells.find_delimiter(lines, length)
    first, last = _columns([cells.split(line, delimiter) for _, line in lines[-100:]])
    start = _first_row(lines, delimiter, first, last)
    above = cells.split(lines[start - 1][1], delimiter) if start else []
    header = [name.strip() for name in above[first:]] if len(above) >= last else []
    # A column that has a name is not padding, even if it is empty.
    if delimiter and len(header) > last - first > 1 and header[last - first]:
        last += 1
    lines = lines[start:]

    def rows() -> Iterator[Row]:
        return _rows(lines, delimiter, first, last)

    # Most files need no search for decimal commas.
    suspect = any(('"' if delimiter == "," else ",") in line for _, line in lines)
    joined = "\n".join("\t".join(row) for _, row in rows()) if suspect else ""
    decimal = delimiter == ";" or (length is not None and last - first == 1)
    table = _numbers(cells.with_points(rows(), joined, decimal), first).reshape(len(lines), -1)
    if not np.isfinite(table).all():
        i, j = np.argwhere(~np.isfinite(table))[0]
        raise ValueError(f"{_place(lines[i][0], i, first + j)} is {table[i, j]}, not finite.")

    sample = [row for _, row in _rows(lines[:20], delimiter, first, last)]
    table = _without_labels(table, header, sample, length)
    if length and table.shape[1] == 1 and len(table) < length == lines[-1][0] - lines[0][0] + 1:
        i = next(i for i, (number, _) in enumerate(lines) if number != lines[0][0] + i)
        raise ValueError(f"{_place(lines[0][0] + i, i, 0)} is empty, so a value is missing.")
    return table


def _lines(text: str) -> Iterator[Line]:
    """Yield the lines that are neither empty nor comments. A spreadsheet's #N/A is no comment."""
    number, position = 1, 0
    for match in re.finditer(r"[^\n]+", text):
        line = match[0]
        content = line.strip(" \t\f,;")
        if not content or (not content.strip('",;\t') and content != '""'):
            continue
        if content[0] in "#%" and not _MISSING.fullmatch(re.split(r"[,;\s]", content)[0]):
            # "#,b" is the header of numbered rows.
            if content[:2] not in ("#,", "#;", "#\t"):
                continue
        number, position = number + text.count("\n", position, match.start()), match.start()
        yield number, line


def _columns(tail: list[list[str]]) -> tuple[int, int]:
    """Return the span of columns with numbers, which leaves out padding and row labels."""
    spans = [
        (numeric[0], numeric[-1] + 1)
        for row in tail
        if (numeric := [j for j in _ends(len(row)) if cells.looks_numeric(row[j])])
    ]
    if not spans:
        raise ValueError(f"it holds no table of numbers: it ends in {' '.join(tail[-1])[:40]!r}.")
    # Titles may hold numbers too, so the later half decides.
    spans = spans[(len(spans) - 1) // 2 :] if len(spans) > 2 else spans[-1:]
    return min(span[0] for span in spans), max(span[1] for span in spans)


def _ends(width: int) -> list[int]:
    return [*range(width)] if width < 100 else [*range(50), *range(width - 50, width)]


def _first_row(lines: list[Line], delimiter: str | None, first: int, last: int) -> int:
    """Skip titles and headers, but not a row of numbers with a fault in it."""
    for k, (_, line) in enumerate(lines):
        row = cells.split(line, delimiter)
        inside = row[first:last]
        numeric = [cells.looks_numeric(cell) for cell in inside]
        missing = [bool(_MISSING.fullmatch(cell)) for cell in inside]
        words = [cell for cell in row[last:] if cell.strip() and not cells.looks_numeric(cell)]
        if words or not inside:
            continue
        if all(map(max, numeric, missing)) and (any(numeric) or len(row) == last):
            if not re.fullmatch(r"[-\s|]{3,}", line):
                return k
        elif len(inside) == last - first and (numeric[0] or sum(numeric) > len(inside) / 2):
            return k
    return len(lines) - 1


def _rows(lines: list[Line], delimiter: str | None, first: int, last: int) -> Iterator[Row]:
    for i, (number, line) in enumerate(lines):
        row = cells.split(line, delimiter)
        if len(row) != last and (len(row) < last or "".join(row[last:]).strip()):
            raise ValueError(
                f"row {i + 1} (line {number}) ends at column {len(row)}, but other rows have "
                f"numbers up to column {last}: {line.strip()[:40]!r}."
            )
        if first and any(map(cells.looks_numeric, row[:first])):
            raise ValueError(
                f"row {i + 1} (line {number}) has a number before column {first + 1}, "
                "where other rows are empty or have text."
            )
        yield number, row[first:last]


def _place(line: int, i: int, j: int) -> str:
    return f"row {i + 1}, column {j + 1} (line {line})"


def _numbers(rows: Iterable[Row], first: int) -> Array:
    real, imaginary = array("d"), {}
    for i, (line, row) in enumerate(rows):
        try:
            if "_" not in "".join(row):
                real.fromlist(list(map(float, row)))
                continue
        except ValueError:
            pass
        values = [cells.number(cell) for cell in row]
        if None in values:
            j = values.index(None)
            cause = f"is {row[j].strip()[:60]!r}, not a number" if row[j].strip() else "is empty"
            if i == j == 0 and not row[0].strip():
                cause += ". If it heads an unnamed index column, save the table without the index"
            raise ValueError(f"{_place(line, i, first + j)} {cause}.")
        parsed = np.array(values)
        real.fromlist(parsed.real.tolist())
        if parsed.dtype.kind == "c":
            imaginary[i] = parsed.imag
    table = np.frombuffer(real).astype(complex if imaginary else float, copy=False)
    for i, part in imaginary.items():
        table.imag[i * len(part) : (i + 1) * len(part)] = part
    return table


def _counts(values: Array, spelled: Iterable[str], starts: tuple[int, ...]) -> bool:
    return (
        all(cell.strip().isdigit() for cell in spelled)
        and values[0] in starts
        and bool((np.diff(values) == 1).all())
    )


def _fractional(rows: Iterable[list[str]]) -> float:
    """Return the share of the cells that are not written as whole numbers."""
    marks = [bool(_FRACTION.search(cell)) for row in rows for cell in row[:100]]
    return sum(marks) / max(len(marks), 1)


def _without_labels(
    table: Array, header: list[str], sample: list[list[str]], length: int | None
) -> Array:
    """Deal with numbers that may only count the rows or columns, as pandas writes them."""
    m, n = table.shape
    if m > 1 and not any(header) and _counts(table[0], sample[0], (0,)):
        if (m - 1 == length and n == 1) or (n > 1 and _fractional(sample[1:]) == 1):
            _warn("the first row only counts the columns from 0, and was skipped as a header.")
            return table[1:]
        if n > 3:
            _warn("the first row counts from 0, and was read as data. Remove it if it is a header.")
    if m > 1 and n > 1 and _counts(table[:, 0], (row[0] for row in sample), (0, 1)):
        name = header[0] if header else ""
        if _INDEX_NAME.fullmatch(name):
            _warn(f"the column {name!r} only counts the rows, and was skipped as an index.")
            return table[:, 1:]
        likely = m > 3 and _fractional(row[1:] for row in sample) > 0.5
        advice = "Remove it, or if it is data, name it in a header row."
        if not name and (likely or header or (length == m and n == 2)):
            raise ValueError(f"column 1 counts the rows, like an unnamed index column. {advice}")
        if not name and m > 4:
            _warn(f"column 1 counts the rows, like an index, and was read as data. {advice}")
    return table


def _warn(message: str) -> None:
    warnings.warn(message, UserWarning, stacklevel=2)
