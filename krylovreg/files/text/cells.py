"""Split lines of text into cells, and read a cell as a number."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator

Line = tuple[int, str]  # its number in the file, and its text
Row = tuple[int, list[str]]  # its number in the file, and its cells

_NUMERIC_LINE = re.compile(r"""[-+\d.,;|\s"'()eEdDij]*""")
_DECIMAL_COMMA = re.compile(r"\s*[-+]?\d*,?\d+([eE][-+]?\d+)?\s*")
_SPACED = re.compile(r"""[\d.j)]["']? +["']?[-+(]?[.\d]""")
_QUOTED = re.compile(r'"[^"\n]*"')
_QUOTED_OR_BARE = re.compile(r'"([^"]*)"|(\S+)')
DATE = r"\d{1,4}(?P<mark>[-/.])\w{1,3}(?P=mark)\d{2,4}"
# A time of day, and a zone or a year that may follow it.
_CLOCK = re.compile(
    r"\d\d?:\d\d[-+:.,\dZ]*(?: [AaPp][Mm])?(?: [A-Z]{3,4})?(?: (?:[-+]\d\d:?|19|20)\d\d(?!\S))?"
)
# What a serial monitor or a terminal writes before each line that it logs.
_PREFIX = re.compile(r"(\[[^][]*\d:\d\d[^][]*\](?= +[-+.\d])|[-\d. ]*\d:\d\d[\d:.]* ->) +")
_WITH_UNIT = re.compile(
    r"\s*([-+]?[.,]?\d[\d.,]*(?:[eE][-+]?\d+)?)(?<!,) *"
    r"((?:[^\W\d_]|[%°€$£])[^\s\d]{0,11}(?:-?\d)?)\s*"
)
# A comma that cannot be one between thousands.
_NO_THOUSANDS = re.compile(r",(?!\d{3}(?![\deE]))|(?<!\d)0?,|\d{4},")
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?:([,.' ’])\d{3})(?:\1\d{3})*(?:(?!\1)[.,]\d*)?")


def find_delimiter(lines: list[Line], length: int | None) -> str | None:
    """Return what separates the cells, or None for spaces. `length` is that of a vector."""
    ends = [line.strip() for _, line in lines[:100] + lines[100:][-100:]]
    if logged := _PREFIX.match(ends[-1]):
        ends = [line[found.end() :] if (found := _PREFIX.match(line)) else line for line in ends]
    numeric = [line for line in ends if _NUMERIC_LINE.fullmatch(line) and re.search(r"\d", line)]
    # Rows with labels are not numeric, but the last line is one of them.
    sample = numeric or ends[-1:]
    if not numeric and number_and_unit(ends[-1])[1]:  # one column, such as "3,2 V"
        sample = [line for line in ends if number_and_unit(line)[1]]
    text = "\n".join(sample)
    bare = _QUOTED.sub("0", text)
    for mark in ";|":
        parts = (cell for line in reversed(ends) if mark in line for cell in split(line, mark))
        if mark in bare and any(map(has_value, parts)):
            return mark
    if _SPACED.search(bare):
        if not numeric:  # the last rows may have nothing but gaps after their time stamp
            full = (s for s in reversed(ends) if any(map(looks_numeric, re.split(r"[\s,]", s))))
            bare = _QUOTED.sub("0", next(full, text))
        return _beside_spaces(bare.split("\n"), ends)
    if "\t" in bare and not re.search(r",\t", bare):
        return "\t"
    if "," not in bare:
        return "\t" if any("\t" in line for _, line in lines[-100:]) else None
    if not any(map(has_value, split(ends[-1], ","))) and any(map(has_value, ends[-1].split())):
        return None  # "Temp: 3.1 C, Hum: 3.4 %"
    if _has_two_kinds_of_comma(lines, length):
        return ", "
    if logged or length is None or (len(sample) == 1 and length > 1):
        return ","
    # A header such as "i,b" names two columns. A title has a space after its comma.
    header = ends[ends.index(sample[0]) - 1] if ends[0] != sample[0] else ""
    two_names = re.fullmatch(r'("[^"]*"|[^",]*),[^ ,][^,]*', header)
    one_column = all(_DECIMAL_COMMA.fullmatch(number_and_unit(line)[0]) for line in sample)
    return None if one_column and not (two_names and all("," in s for s in sample)) else ","


def _has_two_kinds_of_comma(lines: list[Line], length: int | None) -> bool:
    """Tell whether commas part cells only before a space, and else mark decimals: "0,5, 3,825"."""
    if ", " not in lines[-1][1]:
        return False
    tail = [(k, line, split(line.strip().rstrip(","), ", ")) for k, line in lines[-100:]]
    rows = [(k, line, row) for k, line, row in tail if any(map(has_value, row))]
    widths = {len(row) for *_, row in rows}
    joined = [[cell for cell in row if "," in cell] for *_, row in rows]
    numbers = [number_and_unit(cell)[0] for row in joined for cell in row]
    pointed = any("." in cell and has_value(cell) for *_, row in rows for cell in row)
    if len(widths) != 1 or widths == {1} or pointed or not numbers:
        return False
    if not all(map(_DECIMAL_COMMA.fullmatch, numbers)) or any('"' in row[1] for row in rows):
        return False
    if len(set(map(len, joined))) > 1 or any(re.search(r",0\d", cell) for cell in numbers):
        return True
    k, line, row = rows[0]
    above = next((text for number, text in reversed(lines) if number < k), "")
    named = len(split(above, ",")) if above else length if len(rows) == 1 else None
    if named in (len(row), len(row) + len(joined[0])):
        return named == len(row)
    if len(joined[0]) > 1:
        raise ValueError(
            f"line {k}, {line.strip()[:40]!r}, is ambiguous: it has {len(row)} columns if the "
            f"commas without a space mark decimals, and else {len(row) + len(joined[0])}. Name "
            "the columns in a header."
        )
    warn(f"the comma in {joined[0][0]!r} (line {k}) was taken to part two columns, not decimals.")
    return False


def _beside_spaces(rows: list[str], lines: list[str]) -> str | None:
    """Return a tab or a comma if it separates cells that hold spaces, as a time stamp does."""
    last = rows[-1]
    mark = "\t" if "\t" in last and ",\t" not in last else ","
    words, parts = last.split(), last.split(mark)
    if len(parts) == 1 or all(map(looks_numeric, words)) or not any(map(has_value, parts)):
        return None
    labels = all(
        _is_label(cell) for row in rows for cell in row.split(mark) if _SPACED.search(cell)
    )
    if mark == "\t":
        return mark if labels else None
    # In "x 1 2,5" the comma may mark decimals, unless a header such as "name,b" says otherwise.
    decimal = any(looks_numeric(word) and "," in word[:-1] for word in words)
    names = next(
        (line for line in reversed(lines) if not re.search(r"(^|[\s,])[-+.]*\d", line)), ""
    )
    named = len(split(names, ",")) == len(parts) and (", " in last or ", " not in names)
    return mark if named or (labels and not decimal) else None


def _is_label(cell: str) -> bool:
    """Tell "1 March 2024 12:00" or "run 1 2" from numbers that a space separates."""
    words = _CLOCK.sub("clock", cell).split()
    numbers = [word for word in words if looks_numeric(word)]
    # A value would stand after a time of day, or before a remark.
    outer = words[-1] if "clock" in words else words[0]
    return outer not in numbers and all(map(str.isdecimal, numbers))


def has_spaced_digits(text: str) -> bool:
    """Tell whether spaces stand between two numbers, or between the parts of a time stamp."""
    return bool(_SPACED.search(text))


def is_logged(line: str) -> bool:
    """Tell whether a serial monitor or a terminal has put the time before the line."""
    return bool(_PREFIX.match(line))


def is_stamp(cell: str) -> bool:
    """Tell whether a cell holds a date or a time of day."""
    return bool(re.search(f"{DATE}|{_CLOCK.pattern}", cell))


def split(line: str, delimiter: str | None) -> list[str]:
    """Return the cells of a line, without their quotes."""
    if delimiter and (prefix := _PREFIX.match(line)):
        return [prefix[1], *split(line[prefix.end() :], delimiter)]
    if delimiter == ", ":
        return split(re.sub(r",(\s+|$)", "\x1f", line), "\x1f")
    if '"' not in line:
        return line.split(delimiter)
    if delimiter is None:
        return [quoted or bare for quoted, bare in _QUOTED_OR_BARE.findall(line)]
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error:
        return line.split(delimiter)


def numbers(row: list[str]) -> list[complex | None]:
    """Read each cell, or give None for it. Most rows need no more than `float`."""
    try:
        return list(map(_number if "_" in "".join(row) else float, row))
    except ValueError:
        return list(map(_number, row))


def _number(cell: str) -> complex | None:
    """Read a number with a decimal point, as Python, Fortran or MATLAB writes it."""
    cell = cell.strip().strip("'").lower().replace("d", "e")
    if "_" in cell or not re.search(r"\d|^[-+]?(inf|nan)", cell):
        return None
    if (grouped := _GROUPED.fullmatch(cell)) and grouped[1] in " '’":
        cell = cell.replace(grouped[1], "")
    try:
        if cell.rstrip(")").endswith(("i", "j")):
            return complex(re.sub(r" *([-+]) *", r"\1", cell).replace("i", "j").replace("+-", "-"))
        return float(cell)
    except ValueError:
        return None


def looks_numeric(cell: str) -> bool:
    """Tell whether a cell is a number with either decimal mark."""
    return _number(cell.replace(",", ".")) is not None or bool(_GROUPED.fullmatch(cell.strip()))


def number_and_unit(cell: str) -> tuple[str, str]:
    """Part a cell such as "3.2 V". Any other cell is returned as it is, with no unit."""
    found = _WITH_UNIT.fullmatch(cell)
    if found and not looks_numeric(cell) and looks_numeric(found[1]):
        return found[1], found[2]
    return cell, ""


def has_value(cell: str) -> bool:
    """Tell whether a cell is a number, with a unit or without."""
    return looks_numeric(number_and_unit(cell)[0])


def warn(message: str) -> None:
    """Tell the user of a choice that may not be the one meant."""
    warnings.warn(message, UserWarning, stacklevel=2)


def with_points(rows: Iterable[Row], text: str, comma_is_decimal: bool) -> Iterator[Row]:
    """Rewrite the cells with decimal points. `text` is all of them, to decide by."""
    if "," not in text:
        yield from rows
        return
    # Only a number with both marks, or with one mark twice, proves that thousands are marked.
    thousands = ""
    if re.search(r",\d{3}[.,]\d", text):
        thousands = ","
    elif re.search(r"\.\d{3}[.,]\d", text):
        thousands = "."
    doubtful = not thousands and (
        "." in text or not (comma_is_decimal or _NO_THOUSANDS.search(text))
    )
    for line, cells in rows:
        if doubtful and (cell := next((c for c in cells if "," in c), None)):
            raise ValueError(
                f"line {line}: the comma in {cell[:40]!r} is ambiguous: it may mark decimals or "
                "thousands. Use one decimal mark throughout, best a point, and none for thousands."
            )
        if thousands:
            cells = [_ungrouped(cell.strip(), thousands) for cell in cells]
        yield line, cells if thousands == "," else [cell.replace(",", ".") for cell in cells]


def _ungrouped(cell: str, thousands: str) -> str:
    match = _GROUPED.fullmatch(cell)
    if match and match[1] == thousands:
        return cell.replace(thousands, "")
    # A mark that is out of place must not pass for a decimal point.
    return f"{cell} (among marked thousands)" if thousands in cell else cell
