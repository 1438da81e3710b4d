"""Tables of numbers in text, as people and spreadsheets save them."""

import itertools
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from krylovreg.core.vectors import Array
from krylovreg.files import axes, contents
from krylovreg.files.contents import Found, Heading, Without
from krylovreg.files.text import cells, columns, grouping, labels, layout, marks
from krylovreg.files.text.cells import Line, warn
from krylovreg.files.text.search import SUMMARY, search
from krylovreg.files.text.values import Allow, to_array, with_blank_lines

_INDEX_NAME = re.compile(r"(index|idx|id|i|row|n[or]\.?|#|unnamed: 0)", re.IGNORECASE)
LABEL_NAME = re.compile(
    r"(sample|specimen|subject|run|obs|case|trial|record|channel|pixel|wave|lambda|freq|energy"
    r"|time|date|year|label|name|unnamed|index|(id|nm|n[or])\b)|.*[ _]id$",
    re.IGNORECASE,
)
_AXIS_NAME = re.compile(r"(q|tau|τ|lag|delay|omega|2?theta|angle)\s*([(\[/].*)?", re.IGNORECASE)
_GROUP_NAME = re.compile(
    r"(?i)(.*[\W_])?(group|batch|plate|rep(licate|eat)?|cycle|scan|site|station|flag|status)\b.*"
)
_ERROR_NAME = re.compile(
    r"(?i)((.*[\W_]|[xy])?(err(or)?s?|sig(ma)?|σ|unc(ert(aint(y|ies))?)?|std?[._ ]?(dev|err)\w*|std"
    r"|e?s\.?d\.?|sem|rsd|±|\+/-)|.+[\W_]se|(d|delta_?|Δ|[seu]_?)y|(?-i:d[IR]|SE|[uU]\(.+\)))([\W_].*)?"
)
_TOTAL_NAME = re.compile(r"(?<![a-z])(totals?|sum|mean|average|avg)(?![a-z])", re.IGNORECASE)
_POWER = r"(I\()?{}(\^|\*\*|_)?0\)?"
NUMBERED = "the first row only counts the columns from 0, and was skipped as a header."
_FRACTION = re.compile(r"[.,eE]")


def read(
    text: str,
    length: int | None = None,
    allow: Allow = Allow.NOTHING,
    without: Without | None = None,
) -> Found:
    """Return the table as a matrix. `length` says that a vector of that size is expected.

    The columns that `without` finds among the numbers are neither checked nor returned.
    """

    def reader(lines: list[Line], _: bool) -> Found:
        single = length is not None and grouping.is_one_column(lines, None)
        block = layout.find(lines, "\t" if single else cells.find_delimiter(lines, length), length)
        table, kept = _matrix(block, length, allow, without)
        found = Found(table, dict([*block.labels().items()][-len(table) :]), "")
        if length is not None:
            return found
        headings = _headings(block, kept[len(kept) - table.shape[1] :])
        outer = [headings[0], headings[-1]] if len(headings) > 1 else []
        whole = [headings[j] for j in whole_columns(table)[:4]]
        names = tuple(heading.name for heading in headings)
        _check_names(table, block, headings)
        suspects = sorted(h for h in {*outer, *whole} if h.place - len(names) not in block.settled)
        origin = _origin(table, outer, whole)
        return found._replace(origin=origin, suspects=tuple(suspects), names=names)

    return search(text, length, reader)


def _headings(block: layout.Block, kept: list[int]) -> list[Heading]:
    """Return how the file knows these columns of the block."""
    header = _header(block)
    return [Heading(i, block.first + j + 1, "".join(header[j : j + 1])) for i, j in enumerate(kept)]


def _origin(table: Array, outer: list[Heading], whole: list[Heading]) -> str:
    """Give the size of the matrix, and name its outer columns and those of whole numbers."""
    size, names = contents.describe(table.shape), [heading.name[:40] for heading in outer]
    size += f", columns {names[0]!r} to {names[1]!r}" if any(names) else ""
    return size + f", with whole numbers in column {' and '.join(map(str, whole))}" * bool(whole)


def whole_columns(table: Array) -> list[int]:
    """List the columns of whole numbers among decimals, except for an intercept or indicators."""
    whole = np.flatnonzero((table.real % 1 == 0).all(axis=0))
    if len(table) < 6 or len(whole) > table.shape[1] / 2:
        return []
    return [int(j) for j in whole if abs(table[:, j]).max() > 1]


def _check_names(table: Array, block: layout.Block, headings: list[Heading]) -> None:
    """Warn of any column that is named like errors, or like labels and is whole or sorted."""
    (m, n), stems = table.shape, [re.sub(r"[\W\d_]+$", "", each.name) for each in headings]
    for j, heading in enumerate(headings):
        name, values = heading.name, table[:, j].real
        errors = _ERROR_NAME.fullmatch(name)
        named = errors or LABEL_NAME.match(name) or _GROUP_NAME.fullmatch(name)
        if m < 6 or n < 2 or not named or j - n in block.settled:
            continue
        # Terms such as time, time^2 or batch_a, batch_b belong to a design matrix.
        stem = re.split(r"[\W_]", stems[j])[0].casefold()
        if sum(stem in other.casefold() for other in stems) > 1 and len(stem) > 2:
            continue
        if errors and (values >= 0).all():
            block.settled.add(j - n)
            warn(
                f"column {heading} is named like errors, but was read as data. Pick it with "
                "--errors or remove it, or if it is data, name it x."
            )
        elif not errors and ((values % 1 == 0).all() or axes.trend(values)):
            block.settled.add(j - n)
            warn(
                f"column {heading} is named like labels of the rows, but was read as data. "
                "Remove it, or if it is data, name it x."
            )


def _matrix(
    block: layout.Block, length: int | None, allow: Allow, without: Without | None
) -> tuple[Array, list[int]]:
    """Return the matrix, and the block's columns that it ends in."""
    if length is None:
        _skip_units(block)
    _skip_index_header(block)
    _skip_axis(block, length)
    paired = length is not None and _skip_first_of_pair(block)
    lines, header, width = block.lines, _header(block), block.last - block.first
    remark = ""
    if block.delimiter and any(header[width:]):
        # A column that has a name is not padding, even if it is empty.
        extra = ("".join(block.split(line)[block.last :]).strip() for _, line in lines)
        if remark := next(filter(None, extra), ""):
            warn(f"text after the numbers, such as {remark[:40]!r}, was skipped as remarks.")
        elif width > 1:
            block.last += 1

    suspect, loose = block.may_hold_commas(), paired or bool(remark)
    joined = "\n".join("\t".join(row) for _, row in block.rows(loose)) if suspect else ""
    decimal = block.delimiter == ";" or (length is not None and width == 1)
    rows = cells.with_points(block.rows(loose), joined, decimal)
    table = to_array(rows, block.first, allow)
    if width == 1 and (block.first or remark):
        table = marks.with_neighbours(table, block, block.first, [block.above])

    grouping.check_thousands(block, block.first, block.last)
    grouping.check_spacing(block, range(block.first, block.last))
    sample = [row for _, row in itertools.islice(block.rows(loose), 20)]
    numbered, n = _is_counting_row(table, header, sample, length), table.shape[1]
    taken = without(table[numbered:]) if without else ()
    kept = [j for j in range(n) if j - n not in taken]
    if length is None:
        grouping.check_cuts(block, header)
        grouping.check_remarks(block, max(block.last - 2, 0))
        if taken:
            table, header = table[:, kept], [header[j] for j in kept if j < len(header)]
            sample = [[row[j] for j in kept] for row in sample]
        _check_summaries(table, block, header)
    if not paired and (label := "".join(block.split(lines[0][1])[: block.first]).strip()):
        warn(f"each row starts with text, such as {label[:40]!r}, which was skipped as a label.")
    if numbered:
        warn(NUMBERED)
        return table[1:], kept
    if count := _unnamed_labels(table, block, header):
        for j in range(block.first, block.first + count):
            warn(
                f"column {j + 1} has no name in the header above line {lines[0][0]}, and was "
                "skipped as row labels."
            )
        bare = table[:, count:]
    else:
        bare = _without_index(table, block, header, sample, length)
    if length is None:
        if bare is table:
            _check_outer(table, block, header, sample, kept)
        _check_sorted(bare, block, header[: table.shape[1]])
    return with_blank_lines(bare, lines, length, allow), kept


def _skip_units(block: layout.Block) -> None:
    """Take the header from a higher line if only that names the first column, and not as labels."""
    own = _header(block)[: block.last - block.first]
    if not any(own) or own[0]:
        return
    if set(block.column(block.first)) == set(map(str, range(len(block.lines)))):
        return  # the index of pandas, under the name of a level of its columns
    for line in block.higher:
        names = _header(replace(block, above=line))[: len(own)]
        if names and all(names[: own.count("") + 1]):
            name = names[0]
            if not (
                LABEL_NAME.match(name) or _INDEX_NAME.fullmatch(name) or _AXIS_NAME.fullmatch(name)
            ):
                block.above = line
            return


def _skip_index_header(block: layout.Block) -> None:
    """Take a first row such as ",0,1,2" for the header that pandas writes above its index."""
    top, *rows = (block.split(line) for _, line in block.lines[:20])
    levels = top.count("")
    numbered = levels and top[levels:] == list(map(str, range(len(top) - levels)))
    if numbered and rows and not block.first and all(row[0].strip() for row in rows):
        block.above = block.lines.pop(0)[1]
        warn(NUMBERED)


def _skip_axis(block: layout.Block, length: int | None) -> None:
    """Deal with a first row of numbers, such as wavelengths, that may head rows with labels."""
    top, *rows = (block.split(line) for _, line in block.lines[:20])
    if not (rows and layout.is_axis(top, rows[0])):
        return
    if block.first != 1 and not (length is None and _has_numeric_index(block)):
        return
    if not top[0].strip() and all(row[0].strip() for row in rows):
        number, block.above = block.lines.pop(0)
        warn(f"line {number} has numbers but no label, and was skipped as a header.")
    elif _fractional([top[1:]]) == 0 and _fractional(row[1:] for row in rows) > 0.5:
        warn(f"line {block.lines[0][0]} looks like a header of numbers, but was read as data.")


def _has_numeric_index(block: layout.Block) -> bool:
    """Tell whether the first column has no name, and labels below an empty cell: it is no gap."""
    corner, *index = block.column(0)
    if block.first or corner or any(_header(block)):
        return False
    distinct = len({cell for cell in index if cell.isdigit()}) == len(index)
    return distinct or labels.sorted_numbers(index) is not None


def _skip_first_of_pair(block: layout.Block) -> bool:
    """Take a vector from the second of two values that a serial monitor logged in each line."""
    start, line = block.lines[0]
    logged = block.delimiter and cells.is_logged(line) and len(block.lines) > 1
    if not logged or (block.first, block.last) != (1, 3):
        return False
    pickers = "FILE:name" if any(_header(block)) else "FILE:1 or FILE:2"
    block.first = 2
    warn(
        f"line {start} has two values after its time. The second, {block.column(2)[0]!r}, was "
        f"taken, and so in each line. To be sure, pick one with {pickers}."
        + " If the comma marks decimals, replace it with a point."
        * (block.delimiter == "," and "." not in "".join(block.split(line)[1:]))
    )
    return True


def _header(block: layout.Block) -> list[str]:
    """Return the names of the block's columns, and of those after it."""
    names = block.split(block.above) if block.above else []
    if not block.delimiter and len(names) > block.last:  # it may have a tag, or bars
        names = next(iter(columns.headers([block.above], None, block.last)), names)
    if len(names) == block.last - 1 > 0 and block.delimiter != ";" and '"' in block.above:
        return ["", *names][block.first :]  # R gives its index no name, not even an empty one
    return [name.strip() for name in names[block.first :]] if len(names) >= block.last else []


def _counts(values: Array, spelled: Iterable[str]) -> bool:
    return all(cell.strip().isdigit() for cell in spelled) and axes.counts(values)


def _fractional(rows: Iterable[list[str]]) -> float:
    """Return the share of the cells that are not written as whole numbers."""
    found = [bool(_FRACTION.search(cell)) for row in rows for cell in row[:100]]
    return sum(found) / max(len(found), 1)


def _is_counting_row(
    table: Array, header: list[str], sample: list[list[str]], length: int | None
) -> bool:
    """Tell whether the first row only counts the columns, as pandas writes it."""
    m, n = table.shape
    if m > 1 and not any(header) and table[0, 0] == 0 and _counts(table[0], sample[0]):
        if (m - 1 == length and n == 1) or (n > 1 and _fractional(sample[1:]) == 1):
            return True
        if n > 3:
            warn("the first row counts from 0, and was read as data. Remove it if it is a header.")
    return False


def _unnamed_labels(table: Array, block: layout.Block, header: list[str]) -> int:
    """Count the leading columns that alone have no name, as the index of pandas and R."""
    names = header[: table.shape[1]]
    count = names.count("")
    if not 0 < count < len(names) or any(names[:count]):
        return 0
    if block.first + count == 1:
        return 1
    if "".join(block.split(block.above)[: block.first]).strip():
        return 0
    index = table[:, :count].real
    return count if (index % 1 == 0).all() or _sorted_columns(table, block) >= count else 0


def _sorted_columns(table: Array, block: layout.Block) -> int:
    """Count the leading columns that are sorted, singly or where the labels before them repeat."""
    tied = np.ones(len(table) - 1, bool)
    if block.first:
        texts = [block.split(line)[: block.first] for _, line in block.lines]
        tied[:] = [a == b for a, b in itertools.pairwise(texts)]
    for j, column in enumerate(table.real.T):
        steps = np.sign(np.diff(column))
        nested = np.count_nonzero(steps[tied]) > 3 and np.ptp(steps[tied]) < 2
        if not nested and len({1, -1} & set(steps)) > 1:
            return j
        tied &= steps == 0
    return table.shape[1]


def _check_sorted(table: Array, block: layout.Block, header: list[str]) -> None:
    """Warn of named leading columns that are sorted while the others are not."""
    (m, n), names = table.shape, header[-table.shape[1] :]
    count = _sorted_columns(table, block) if m > 5 and any(names) else 0
    if not 0 < count < n or (count == 1 and -n in block.settled):
        return
    first, rest = names[0], names[count:]
    # A design matrix has an intercept, indicators, or terms such as x1, x2 or t, t^2, sin(t).
    coded = np.isin(table[:, :count], (-1, 0, 1)).all() or (table[:, 0] == 1).all()
    series = re.sub(r"[\d.]+", "0", first) in {re.sub(r"[\d.]+", "0", name) for name in rest}
    term = any(re.search(rf"(?<!\w){re.escape(first)}(?![^\W\d])", name) for name in names[1:])
    if series or ((coded or term) and not LABEL_NAME.match(first)):
        return
    block.settled.update(range(-n, count - n))
    if contents.is_named_as_data(first):
        return
    listed = ", ".join(repr(name[:40]) for name in names[: min(count, 8)])
    warn(
        f"the rows are sorted by {listed}, as if by labels, but each such column was read as "
        "data. Remove those that are labels, or if the first is data, name it x."
    )


def _check_summaries(table: Array, block: layout.Block, header: list[str]) -> None:
    """Warn of the columns that their names or their values show to summarize the others."""
    names = header[: table.shape[1]]
    found = [
        j
        for j, name in enumerate(names)
        if SUMMARY.fullmatch(name)
        or (name and (j == len(names) - 1 or _TOTAL_NAME.search(name)) and _adds_up(table, j))
    ]
    if 0 < len(found) < len(names):
        block.settled.update(j - len(names) for j in found)
        listed = ", ".join(repr(names[j][:40]) for j in found[:8])
        warn(
            f"columns that may summarize the others were read as data: {listed}. "
            "Remove each, unless it has an unknown of its own."
        )


def _adds_up(table: Array, j: int) -> bool:
    """Tell whether column j is the others' sum or mean, up to rounding and one column of labels."""
    own, others = table[:, j], np.delete(table, j, axis=1)
    parts = [part for part in (others, others[:, 1:]) if part.shape[1] > 1]
    totals = (part.sum(axis=1) / count for part in parts for count in (1, part.shape[1]))
    near = 0.01 * abs(own).max()
    alike = abs(others - own[:, None]).max(initial=0) < near
    return not alike and any(abs(total - own).max() < near for total in totals)


def _without_index(
    table: Array,
    block: layout.Block,
    header: list[str],
    sample: list[list[str]],
    length: int | None,
) -> Array:
    """Deal with a first column that may only count the rows."""
    m, n = table.shape
    if m > 1 and n > 1 and _counts(table[:, 0], (row[0] for row in sample)):
        name = header[0] if header else ""
        if _INDEX_NAME.fullmatch(name):
            warn(f"the column {name!r} only counts the rows, and was skipped as an index.")
            return table[:, 1:]
        likely = m > 3 and _fractional(row[1:] for row in sample) > 0.5
        advice = "Remove it, or if it is data, name it in a header row."
        if not name and (likely or header or (length == m and n == 2)):
            raise ValueError(f"column 1 counts the rows, like an unnamed index column. {advice}")
        if not name and m > 4:
            block.settled.add(-n)
            warn(f"column 1 counts the rows, like an index, and was read as data. {advice}")
    return table


def _stands_apart(name: str, others: list[str], values: Array, j: int) -> bool:
    """Tell whether column j is monotone, and its name is an axis's or breaks a numbered series."""
    own, *stems = (re.sub(r"[-+]?\d[\d.,]*([eE][-+]?\d+)?", "0", s) for s in (name, *others))
    if not axes.trend(values, strict=True) or len(stems) < 2 or name == "x":
        return False
    if len(set(stems)) == 1 and "0" in stems[0]:
        # The powers t, t^2, t^3 are a series that starts without a number.
        return own != stems[0] and not re.fullmatch(_POWER.format(re.escape(own)), stems[0])
    return j == 0 and bool(_AXIS_NAME.fullmatch(name)) and not any(name in s for s in others)


def _check_outer(
    table: Array, block: layout.Block, header: list[str], sample: list[list[str]], kept: list[int]
) -> None:
    """Warn of the outer columns that may label the rows of a matrix."""
    (m, n), start = table.shape, block.lines[0][0]
    if m < 3 or n < 2:
        return
    above = block.split(block.above)
    short = not header and len(above) == n - 1 > 1 and all(map(layout.is_word, above))
    for j in 0, n - 1:
        name, values = "".join(header[j : j + 1]), table[:, j].real
        steps = np.diff(values[1:])  # the first row may be a header of numbers
        whole = _fractional([row[j]] for row in sample) == 0 < _fractional(sample)
        even = m > 4 and n > 2 and whole and not np.ptp(steps) and steps[0] != 0
        counting = axes.counts(values)  # which has had its own warning
        unnamed = j == 0 and (short or (even and not counting and len(name) != 1))
        axis = m > 4 and _stands_apart(name, header[:j] + header[j + 1 : n], values, j)
        if (unnamed or axis or LABEL_NAME.match(name)) and len(np.unique(values)) == m:
            warn(
                f"column {block.first + kept[j] + 1}, from {sample[0][j].strip()!r} in line "
                f"{start}, looks like row labels, but was read as data. Remove it, or if it is "
                "data, name it x."
            )
            block.settled.add(j - n)
