"""Marks within a number that may be taken for others: those for thousands, and a decimal comma."""

import re

import numpy as np

from krylovreg.files import axes
from krylovreg.files.text import cells, layout
from krylovreg.files.text.cells import Line, warn

_REMARKS = re.compile(r"(?i)(comment|remark|note|memo|annotation|description)s?\b")
_SAMPLE = 1000  # rows
_SPACED = re.compile(r"[-+]?(0|[1-9]\d{0,2})( \d{3})*([.,]\d+)?")
_MARKED = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_MANTISSA = re.compile(r"[-+]?\d*\.\d+")
_JOINED = re.compile(r"[-+]?\d*\.\d+([eEdD][-+]\d+)?[-+]\d*\.\d\S*")
_SMALL = re.compile(r"[-+]?\d{1,3}")


def is_one_column(lines: list[Line], column: str | None) -> bool:
    """Tell whether the spaces in rows such as "2 774,12" mark thousands. Warn if they may."""
    tail = [(k, line.strip()) for k, line in lines[-_SAMPLE:]]
    start = max(
        (i + 1 for i, (_, line) in enumerate(tail) if not _SPACED.fullmatch(line)), default=0
    )
    rows, header = [line for _, line in tail[start:]], tail[start - 1][1] if start else ""
    spaced = next(((k, line) for k, line in tail[start:] if " " in line), None)
    if len(rows) < 3 or not spaced or len(re.sub(r" [(\[].*", "", header).split()) > 1:
        return False
    leading = [float(line.split()[0].replace(",", ".")) for line in rows]
    padded = any(" 0" in line for line in rows)
    if not padded and axes.trend(leading, strict=True):
        return False  # an axis, and its values
    joined = not (column or "").isdecimal() or (column == "1" and (padded or bool(header)))
    warn(
        f"the space in {spaced[1]!r} (line {spaced[0]}) may mark thousands or part two columns. "
        f"It was taken to {'mark thousands' if joined else 'part columns'}."
    )
    return joined


def check_thousands(block: layout.Block, first: int, last: int) -> None:
    """Warn if these columns may be whole numbers with a mark for thousands, as in "0;2.774".

    In quotes, "1,477" among 274 is refused: that is how a spreadsheet writes counts.
    """
    rows = [(k, block.split(line)) for k, line in block.lines[:_SAMPLE]]
    marked: list[tuple[int, str]] = []
    whole, mixed = 0, False
    for j in range(first, last):
        column = [(k, cells.number_and_unit(c)[0].strip()) for k, r in rows for c in r[j : j + 1]]
        small = [abs(int(cell)) for _, cell in column if _SMALL.fullmatch(cell)]
        rest = [(k, c) for k, c in column if not (_SMALL.fullmatch(c) or layout.is_missing(c))]
        if all(_MARKED.fullmatch(cell) for _, cell in rest):
            marked, whole = marked + rest, max([whole, *small])
        else:
            mixed = True
    if not marked:
        return
    line, cell = min(marked, key=lambda found: found[0])
    mark = cell[-4]
    # Any number in which that mark can only be a decimal one settles it.
    numbers = (cells.number_and_unit(c)[0].strip() for _, row in rows for c in row if mark in c)
    if not all(_MARKED.fullmatch(c) for c in numbers if mark in c and cells.looks_numeric(c)):
        return
    quoted = block.delimiter != ";" and f'"{cell}"' in dict(block.lines)[line]
    if quoted and mark == "," and whole > 99 and not mixed:
        raise ValueError(
            f"line {line}: the comma in {cell!r} may mark thousands, as other values are whole "
            "numbers. Save the file with decimal points and no marks for thousands."
        )
    # Three decimals after a point are the commonest of formats. But semicolons go with decimal
    # commas, and "987" among "1.024" is a sign too.
    plain = mark == "." and block.delimiter != ";" and not quoted
    if not plain or (whole > 99 and len(marked) > 2):
        warn(
            f"{cell!r} (line {line}) was read as a decimal fraction, but may mean "
            f"{cell.replace(mark, '')}. If it does, save the file without marks for thousands."
        )


def check_cuts(block: layout.Block, names: list[str]) -> None:
    """Warn if a matrix without a name for each column may have had its numbers cut in two."""
    if all(names[:1] + names[-1:]) and names:
        return
    rows = [line.strip() for _, line in block.lines[:_SAMPLE]]
    cut = ""
    if block.delimiter == "," and all(
        re.fullmatch(r"([-+]?\d+,\d+([eE][-+]?\d+)?(,|$))+", r) for r in rows
    ):
        odd = any(re.search(r",0\d|(^|,)-0,", row) for row in rows)
        if block.last == 2:
            odd = odd or layout.is_word(block.above) or len(rows) > 4
        elif len(rows) > 4:  # the digits after each comma outnumber those before it
            digits = np.mean([[len(c) for c in block.split(r)[: block.last]] for r in rows], axis=0)
            odd = odd or bool((digits[1::2] > digits[::2] + 0.5).all())
        cut = ",".join(rows[0].split(",")[:2]) if odd else ""
    elif block.delimiter is None:
        parts = (cell.strip() for row in rows if "\t" in row for cell in row.split("\t"))
        cut = next((cell for cell in parts if " " in cell and _SPACED.fullmatch(cell)), "")
    if cut:
        warn(
            f"{cut!r} was read as several columns, but may be one number. If it is, save the file "
            "with decimal points and no marks for thousands."
        )


def check_spacing(block: layout.Block, used: range) -> None:
    """Warn if fields of fixed width run together before these columns, or part their exponents."""
    start, line = block.lines[0]
    row = [cell.strip() for cell in block.split(line)]
    if not block.delimiter and (joined := next(filter(_JOINED.fullmatch, row[: used[0]]), "")):
        warn(f"{joined!r} (line {start}) may be several numbers, but was counted as one column.")
    for j in used:
        after = "".join(row[j + 1 : j + 2])
        # Only an exponent has both a sign and a leading zero, or a plus before two digits.
        if re.fullmatch(r"[-+]\d\d", after) and _MANTISSA.fullmatch(row[j]):
            column = " ".join(block.column(j + 1))
            if re.fullmatch(r"([-+]\d\d ?)+", column) and re.search(r"\+|-0", column):
                warn(
                    f"{after!r} (line {start}) may be the exponent of {row[j]!r}, but was taken "
                    f"as another column. If it is, write {row[j]}e{after}."
                )
                return


def check_remarks(block: layout.Block, j: int) -> None:
    """Warn if the digits after a comma in column j may have filled an empty column of remarks."""
    name = "".join(block.split(block.above)[j + 1 : j + 2]).strip()
    if block.delimiter != "," or not _REMARKS.match(name):
        return
    pairs = [",".join(block.split(line)[j : j + 2]).strip(" ,") for _, line in block.lines]
    cut = next((pair for pair in pairs if "," in pair), "")
    if cut and all(re.fullmatch(r"([-+]?\d+(,\d+)?)?", pair) for pair in pairs):
        warn(
            f"the column {name!r} holds only digits, so {cut!r} may be one number that was cut at "
            "its comma. If so, save the file with semicolons, or with decimal points only."
        )
