"""Decide which lines of a file are the table that was asked for."""

import re
import warnings
from collections.abc import Callable

import numpy as np

from krylovreg.files.contents import Found
from krylovreg.files.text import blocks, cells, columns, layout
from krylovreg.files.text.cells import Line, has_value, warn

SUMMARY = re.compile(
    r"(?i)((row|col(umn)?|grand|overall|sub)[ _]?)?"
    r"(mean|average|avg|median|s\.?d|st(d|andard)?[._ ]*(dev|err)\w*|std|sem|%?(cv|rsd) ?%?"
    r"|variance|min(imum)?|max(imum)?|sum|totals?|count|all)([ _]value)?[.:]?( *[(\[].*)?"
)
_FACTOR = re.compile(
    r"(?i)(^|=)[\s\"]*(1(\.0*)?e[-+]?\d+|10\S*(?= *×))\s*[*×][\s\",;]*$|common scale factor"
)
_SCALE = re.compile(
    r"(?im)^[^\w\n]*(y[ _]?(factor|mult\w*)|scal(e|ing)[ _]?factor|multiplier|bscale)"
    r'[ \t"]*[=:,;\t ][ \t"]*(?P<value>[-+]?[\d.,]*\d(e[-+]?\d+)?)[ \t",;]*$'
)
_VARIABLE = re.compile(r"\s*[\w.]+ =\s*$")


_Reader = Callable[[list[Line], bool], Found]  # of some lines, and whether they are the whole file


class _Attempt:
    """What a reader made of some lines. Its warnings and its error wait until it is chosen."""

    def __init__(self, reader: _Reader, lines: list[Line], whole: bool) -> None:
        self.found, self.error = Found(np.empty((0, 0)), {}), None
        with warnings.catch_warnings(record=True, action="always") as caught:
            try:
                self.found = reader(lines, whole)
            except ValueError as error:
                self.error = error
        self._warnings = caught or []

    def result(self) -> Found:
        if self.error:
            raise self.error
        for message in dict.fromkeys(str(warning.message) for warning in self._warnings):
            warn(message)
        return self.found


def search(text: str, length: int | None, reader: _Reader) -> Found:
    """Return the table, unless rows such as "Mean" and "SD" make it too long."""
    found = _table(text, length, reader)
    rows = [(k, s) for k, row in found.labels.items() for s in row[:2] if SUMMARY.fullmatch(s)]
    if 0 < len(rows) < len(found.labels):
        listed = ", ".join(f"line {k} ({label})" for k, label in rows[:8])
        if length == len(found.table) - len(rows):
            raise ValueError(f"it has more than {length} rows. Put # before {listed}.")
        warn(f"rows that may summarize the others were read as data. If so, put # before {listed}.")
    for scale in _SCALE.finditer(text[:20_000]):
        if cells.numbers([scale["value"].replace(",", ".")]) != [1]:
            number = text.count("\n", 0, scale.start(1)) + 1
            warn(
                f"line {number} states the factor {scale['value']} ({scale[1]}), which was not "
                "applied. If the numbers need it, multiply them first."
            )
            break
    if found.table.dtype.kind == "c" and length and not found.table.real.any():
        warn(
            "all its values were read as imaginary. If their i or J is a unit or a tag, remove it."
        )
    return found


def _table(text: str, length: int | None, reader: _Reader) -> Found:
    """Read the file as one table. If it is none, or has the wrong size, look for a block in it."""
    lines = layout.content_lines(text)
    whole = _Attempt(reader, lines, whole=True)
    table = whole.found.table
    if not whole.error and length in (None, table.size, len(table)):
        _refuse_factor(lines[: -len(table)] if length == len(table) else lines)
        return whole.result()
    tried = [
        (run, _Attempt(reader, run.header + run.rows, whole=False))
        for run in blocks.find(text, lines, length)
    ]
    # A block that has the column counts even if a value is at fault, or another would replace it.
    fitting = [pair for pair in tried if not isinstance(pair[1].error, columns.ColumnError)]
    if not tried:
        _refuse_factor(lines[:-length] if length else lines)
        return _continued(lines, length, reader, whole)
    run, chosen = (fitting or tried)[-1]
    _refuse_factor([line for line in lines if line < run.rows[0]])
    found, place = chosen.result(), f"lines {run.rows[0][0]} to {run.rows[-1][0]}"
    if len(fitting) > 1:
        warn(
            f"{len(fitting)} tables have {length} rows, the first from line "
            f"{fitting[0][0].rows[0][0]}. The last, in {place}, was read. Remove those not meant."
        )
    elif run.rows[-1] != lines[-1] or not run.announced:
        warn(f"only {place} were read, as a table of {len(run.rows)} rows. The rest was skipped.")
    return found


def _refuse_factor(above: list[Line]) -> None:
    """Refuse the factor that MATLAB and Octave display, unless it is another variable's."""
    for number, line in reversed(above):
        if _VARIABLE.match(line):
            return
        if len(line) < 100 and _FACTOR.search(line):
            raise ValueError(
                f"line {number}, {line.strip()[:40]!r}, is a common factor of the numbers below "
                "it. Write the variable with save, or multiply the numbers and remove that line."
            )


def _continued(lines: list[Line], length: int | None, reader: _Reader, whole: _Attempt) -> Found:
    """Read on past a header that a logger repeats, if that gives the length. Else keep `whole`."""
    titles = {line for _, line in lines[:10] if not any(map(has_value, re.split(r"[,;|\s]", line)))}
    first = {
        line: k
        for k, line in reversed(lines[:10])
        if line in titles and not layout.is_missing(line)
    }
    again = [k for k, line in lines if first.get(line, k) != k]
    if again and length:
        joined = _Attempt(reader, [(k, s) for k, s in lines if first.get(s, k) == k], whole=True)
        if len(joined.found.table) == length:
            warn(f"line {again[0]} repeats the header. The rows around it were read as one table.")
            return joined.result()
    return whole.result()
