"""Tables of numbers in text, as people and spreadsheets save them."""

import itertools
import re
import warnings
from array import array
from collections.abc import Iterable, Iterator

import numpy as np

from krylovreg.core.vectors import Array
from krylovreg.files import cells, columns, layout
from krylovreg.files.cells import Line
from krylovreg.files.layout import Row

_INDEX_NAME = re.compile(r"(index|idx|id|i|row|n[or]\.?|#|unnamed: 0)", re.IGNORECASE)
_FRACTION = re.compile(r"[.,eE]")


def read(text: str, length: int | None = None, infinite: bool = False) -> Array:
    """Return the table as a matrix. `length` says that a vector of that size is expected."""
    lines = _lines(text)
    delimiter = cells.find_delimiter(lines, length)
    first, last = layout.columns([cells.split(line, delimiter) for _, line in lines[-100:]])
    start = layout.first_row(lines, delimiter, first, last, length)
    above = cells.split(lines[start - 1][1], delimiter) if start else []
    header = [name.strip() for name in above[first:]] if len(above) >= last else []
    if len(above) == last - 1 > 0 and delimiter != ";" and '"' in lines[start - 1][1]:
        header = ["", *above]  # R gives its index no name, not even an empty one
    remark = ""
    if delimiter and any(header[last - first :]):
        # A column that has a name is not padding, even if it is empty.
        extra = ("".join(cells.split(line, delimiter)[last:]).strip() for _, line in lines[start:])
        if remark := next(filter(None, extra), ""):
            _warn(f"text after the numbers, such as {remark[:40]!r}, was skipped as remarks.")
        elif last - first > 1:
            last += 1
    lines = lines[start:]

    def rows() -> Iterator[Row]:
        return layout.rows(lines, delimiter, first, last, bool(remark))

    # Most files need no search for decimal commas.
    suspect = any(('"' if delimiter == "," else ",") in line for _, line in lines)
    joined = "\n".join("\t".join(row) for _, row in rows()) if suspect else ""
    decimal = delimiter == ";" or (length is not None and last - first == 1)
    table = _numbers(cells.with_points(rows(), joined, decimal), first).reshape(len(lines), -1)
    _check_finite(table, lines, first, infinite)

    if label := "".join(cells.split(lines[0][1], delimiter)[:first]).strip():
        _warn(f"each row starts with text, such as {label[:40]!r}, which was skipped as a label.")
    sample = [row for _, row in itertools.islice(rows(), 20)]
    table = _without_labels(table, header, sample, length)
    if length and table.shape[1] == 1 and len(table) < length == lines[-1][0] - lines[0][0] + 1:
        i = next(i for i, (number, _) in enumerate(lines) if number != lines[0][0] + i)
        raise ValueError(f"{_place(lines[0][0] + i, i, 0)} is empty, so a value is missing.")
    return table


def read_column(text: str, column: str, length: int | None, infinite: bool = False) -> Array:
    """Return one column, by its name or its number from 1. The others may hold anything."""
    lines = _without_footer(_lines(text))
    delimiter = cells.find_delimiter(lines, None)
    if delimiter != cells.find_delimiter(lines, len(lines)) and column != "2":
        if column == "1":
            raise ValueError(
                "its commas may mark decimals or part two columns. Name the columns in a header, "
                "or leave out ':1' if there is only one."
            )
        delimiter = None
    first, last = layout.columns([cells.split(line, delimiter) for _, line in lines[-100:]])
    lines = lines[layout.first_row(lines, delimiter, first, last, length) :]
    top = [cell.strip() for cell in cells.split(lines[0][1], delimiter)[first:last]]
    numbered = [cell for cell in top if cell] == list(map(str, range(last - first - (not top[0]))))
    if numbered and len(lines) - 1 == length:
        _warn("the first row only counts the columns from 0, and was skipped as a header.")
        lines = lines[1:]

    width = max(last, len(cells.split(lines[0][1].rstrip(f"{delimiter or ''} "), delimiter)))
    above = text.split("\n", lines[0][0] - 1)[:-1]
    j = columns.position(column, columns.headers(above, delimiter, width), width)
    if not first <= j < last:
        raise ValueError(f"column {j + 1} holds no numbers.")
    rows = list(layout.rows(lines, delimiter, first, last, remarks=True))
    numbers = "\t".join(cell for _, row in rows for cell in row)
    if "," in numbers:  # all columns help to tell the decimal mark, but not their dates or words
        numbers = "\t".join(filter(cells.looks_numeric, numbers.split("\t")))
    picked = ((number, [row[j - first]]) for number, row in rows)
    decimal = delimiter == ";" or last - first == 1
    values = _numbers(cells.with_points(picked, numbers, decimal), j).reshape(-1, 1)
    _check_finite(values, lines, j, infinite)
    return values


def _lines(text: str) -> list[Line]:
    lines = list(layout.content_lines(text))
    if not lines:
        raise ValueError("it holds no numbers.")
    if all(line.endswith(";") and line.count(";") == 1 for _, line in lines[len(lines) > 2 :]):
        lines = [(number, line.removesuffix(";")) for number, line in lines]  # as in MATLAB
    return lines


def _without_footer(lines: list[Line]) -> list[Line]:
    """Leave out the notes that some instruments write under rows that start with a number."""

    def is_data(line: str) -> bool:
        return cells.looks_numeric(re.split(r"[,;|\s]", line.strip(' \t,;|"'))[0].strip('"'))

    end = next((k for k in range(len(lines), 1, -1) if is_data(lines[k - 1][1])), len(lines))
    if end < len(lines) and is_data(lines[end - 2][1]):
        _warn(f"the text from line {lines[end][0]} on, {lines[end][1][:40]!r}, was skipped.")
        return lines[:end]
    return lines


def _check_finite(table: Array, lines: list[Line], first: int, infinite: bool) -> None:
    if (wrong := np.isnan(table) if infinite else ~np.isfinite(table)).any():
        i, j = np.argwhere(wrong)[0]
        raise ValueError(f"{_place(lines[i][0], i, first + j)} is {table[i, j]}, not finite.")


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
            if i == j == 0 and row[1:2] == ["0"] and not row[0].strip():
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
