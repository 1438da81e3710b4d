"""Read the one column of a table that ``FILE:2`` or ``FILE:name`` asks for."""

import re
from contextlib import suppress
from itertools import pairwise, product

from krylovreg.core.vectors import Array
from krylovreg.files.contents import Found
from krylovreg.files.text import alignment, cells, columns, fields, grouping, layout, marks
from krylovreg.files.text.cells import Line, warn
from krylovreg.files.text.search import search
from krylovreg.files.text.table import LABEL_NAME, NUMBERED
from krylovreg.files.text.values import Allow, to_array, with_blank_lines

_THOUSANDS = re.compile(r"[-+]?\d{0,3}(\.\d{3})?")


def read(text: str, column: str, length: int | None, allow: Allow = Allow.NOTHING) -> Found:
    """Return one column, by its name or its number from 1. The others may hold anything."""

    def reader(lines: list[Line], whole: bool) -> Found:
        lines, flagged = marks.without_flags(lines)
        block, j, name = _locate(text, _without_footer(lines) if whole else lines, column, length)
        (start, top), (end, _) = block.lines[0], block.lines[-1]
        if flagged := [number for number in flagged if number >= start]:
            warn(
                f"a * marks values in {len(flagged)} lines, from line {flagged[0]}. They were kept."
            )
        if top.lstrip().startswith("|") and column == str(j + 1):
            warn(
                f"the empty cell before the bar that starts line {start} was counted as column 1, "
                f"so column {column}{name and f' ({name})'} starts with "
                f"{block.split(top)[j].strip()!r}. To be sure, pick it by its header: FILE:name."
            )
        _check_later_headers(text, block, j)
        table = _values(block, j, allow)
        grouping.check_remarks(block, j)
        grouping.check_spacing(block, range(j, j + 1))
        table = marks.with_neighbours(table, block, j, columns.nearest(block.preamble(text)))
        if allow is Allow.GAPS:
            table = with_blank_lines(table, block.lines, length, allow)
        place = f"column {j + 1}{name and f' ({name})'}, lines {start} to {end}"
        origin = f"{place}, starting with {block.split(top)[j].strip()!r}"
        return Found(table, block.labels(j), origin, j - block.last)

    return search(text, length, reader)


def _check_later_headers(text: str, block: layout.Block, j: int) -> None:
    """Warn if a comment among the rows heads column j with another name or unit."""
    start, end = block.lines[0][0], block.lines[-1][0]
    if end - start < len(block.lines):
        return
    lines, rows = text.split("\n", end), dict(block.lines)
    before = columns.headers(lines[: start - 1], block.delimiter, block.last)
    for k in (k for k in range(start, end) if k not in rows):
        later = columns.headers([lines[k - 1]], block.delimiter, block.last)
        for old, new in product(before, later):
            # A remark may have as many words, but not those of the header.
            if new not in before and old[j] != new[j] and 2 * len({*old} & {*new}) >= len(old):
                warn(
                    f"line {k} heads column {j + 1} with {new[j]!r} in place of {old[j]!r}, but "
                    "the rows around it were read as one table. Give them the same columns."
                )
                return


def _locate(
    text: str, lines: list[Line], column: str, length: int | None
) -> tuple[layout.Block, int, str]:
    """Return the rows, the index of the column among their cells, and its header."""
    try:
        block = _block(text, lines, column, length, units=False)
        return block, *_position(text, block, column)
    except ValueError:
        # Labels and headers such as "450 nm" look like values with units, so those come second.
        with suppress(ValueError):
            block = _block(text, lines, column, length, units=True)
            return block, *_position(text, block, column)
        raise


def _block(
    text: str, lines: list[Line], column: str, length: int | None, units: bool
) -> layout.Block:
    delimiter = cells.find_delimiter(lines, None)
    if grouping.is_one_column(lines, column):
        delimiter = "\t"
    elif delimiter != cells.find_delimiter(lines, len(lines)) and column != "2":
        if column == "1":
            raise ValueError(
                "its commas may mark decimals or part two columns. Name the columns in a header, "
                "or leave out ':1' if there is only one."
            )
        delimiter = None
    block = layout.find(lines, delimiter, length, units)
    start, line = block.lines[0]
    stamped = delimiter == "\t" and cells.has_spaced_digits(line)
    if stamped and columns.names_each_word(block.preamble(text), line):
        warn(f"line {start} was split at its spaces too, as its header has a name for each part.")
        block = layout.find(lines, delimiter := None, length, units)
    first, last = block.first, block.last
    top = [cell.strip() for cell in block.split(block.lines[0][1])[first:last]]
    counting = list(map(str, range(last - first)))
    if top in (counting, ["", *counting[:-1]]) and len(block.lines) - 1 == length:
        warn(NUMBERED)
        del block.lines[0]
    return block


def _values(block: layout.Block, j: int, allow: Allow) -> Array:
    k, numbers = j - block.first, ""
    if block.may_hold_commas():
        # All columns help to tell the decimal mark, but not their dates or words.
        rows = ((cells.number_and_unit(c)[0] for c in row) for _, row in block.rows(remarks=True))
        numbers = "\n".join("\t".join(filter(cells.looks_numeric, row)) for row in rows)
    picked = marks.without_unit((number, [row[k]]) for number, row in block.rows(remarks=True))
    decimal = block.delimiter == ";" or block.last - block.first == 1
    table = to_array(cells.with_points(picked, numbers, decimal), j, allow)
    spelled = block.column(j) if "," in numbers else []
    if not any("." in cell for cell in spelled):
        grouping.check_thousands(block, j, j + 1)
    elif not (abs(table) >= 1000).any() and all(map(_THOUSANDS.fullmatch, spelled)):
        warn(
            f"the points in column {j + 1} were read as decimal marks, but other columns have "
            "decimal commas. If they mark thousands, save the file without them."
        )
    return table


def _position(text: str, block: layout.Block, column: str) -> tuple[int, str]:
    """Return the index of the column among all the cells of a row, and the names above it."""
    above, line = block.preamble(text), block.lines[0][1]
    width = max(block.last, len(block.split(line.rstrip(f"{block.delimiter or ''} "))))
    legend, near = columns.legend(above), columns.nearest(above)
    prose = [s for s in near if s in legend or columns.is_prose(s, block.delimiter, width)]
    listed = [[*legend.values()]] if len(legend) == width else []
    with suppress(columns.ColumnError):
        return _under([s for s in near if s not in prose], listed, block, column, width)
    j, name = _under(above, [], block, column, width)
    doubtful = next((s for s in reversed(prose) if column.casefold() in s.casefold()), near[-1])
    warn(
        f"line {above.index(doubtful) + 1}, {doubtful[:40]!r}, may be no header, but {column!r} "
        f"was taken as column {j + 1} by its place there. Pick the column by its number."
    )
    return j, name


def _under(
    above: list[str], listed: list[list[str]], block: layout.Block, column: str, width: int
) -> tuple[int, str]:
    """Do the work of `_position`, with the header in these lines or among the `listed` names."""
    (start, line), delimiter = block.lines[0], block.delimiter
    row = block.split(line)
    headers = columns.headers(above, delimiter, width, len(row))
    joined = fields.headers(above, [line for _, line in block.lines[:100]], delimiter)
    headers = [names for names in headers if not (joined and _parts_a_stamp(names, row))] + listed
    timed = any(names[0] and not cells.is_stamp(names[0]) for names in headers)
    if delimiter and column.isdecimal() and cells.is_logged(line) and not timed:
        j = _after_time(block, column)
        return j, next((way[j] for way in headers + joined), "")
    try:
        j = columns.position(column, headers, width)
    except columns.ColumnError:
        if not joined:
            _refuse_unmatched(block, above, column)
            raise
        j, headers = _field(block, column, joined, width), []
    if delimiter is None and column != str(j + 1):
        for name in (names[j] for names in headers if column.casefold() in names[j].casefold()):
            if (k := _realigned(block, above, name, j)) is not None:
                return k, name
    ways = headers or joined
    if any(_parts_a_stamp(names, row) for names in headers):
        _warn_of_spaces(block, j)
    if not block.first <= j < block.last:
        raise _no_numbers(block, j, j + 1)
    if column != str(j + 1):
        _check_name(block, column, j, headers)
        own = (name for way in ways for name in way[j : j + 1])
        return j, next((name for name in own if name.lower().startswith(column.lower())), column)
    _check_namesake(column, ways)
    if not headers or (delimiter is None and not headers[0][0] and cells.is_stamp(row[1])):
        _check_number(block, j, joined)
    named = any(all(names[block.first : j]) for names in headers)
    if delimiter == "\t" and not all(row[block.first : j]) and not named:
        warn(
            f"line {start} has doubled tabs, and each was taken to start a column, so column "
            f"{j + 1} starts with {row[j].strip()!r}."
        )
    by_tabs = cells.split(line.strip(), "\t") if delimiter is None and "\t" in line else []
    if any(" " in cell.strip() and cells.looks_numeric(cell) for cell in by_tabs[: j + 1]):
        _warn_of_spaces(block, j)  # they may mark thousands
    names = (name for way in reversed(headers or joined[:1]) for name in way[j : j + 1])
    return j, ", ".join(dict.fromkeys(filter(None, names)))


def _realigned(block: layout.Block, above: list[str], name: str, j: int) -> int | None:
    """Return the column that the name stands over, with a warning, if that is not column j."""
    header = next((line for line in reversed(columns.nearest(above)) if name in line), "")
    rows = [line for _, line in block.lines[:100]]
    k = alignment.column_under(name, header, rows)
    if k is None or k == j or not block.first <= k < block.last:
        return None
    warn(
        f"{name!r} stands over column {k + 1}, which was taken, but counting the header's words "
        f"gives column {j + 1}. To be sure, pick the column by its number."
    )
    return k


def _no_numbers(block: layout.Block, j: int, number: int) -> columns.ColumnError:
    """Say what cell j holds, which the user knows as the column with this number."""
    cell = block.column(j)[0]
    return columns.ColumnError(
        f"column {number} holds no numbers: line {block.lines[0][0]} has "
        f"{repr(cell[:40]) if cell else 'nothing'} there. Pick another column by its number."
    )


def _after_time(block: layout.Block, column: str) -> int:
    """Count columns as the program printed them, without the time that a monitor put before."""
    j = columns.position(column, [], block.last - 1) + 1
    if j < block.first:
        raise _no_numbers(block, j, int(column))
    if j > 1:
        start, line = block.lines[0]
        warn(
            f"the time before line {start} was not counted as a column, so column {column} "
            f"starts with {block.split(line)[j].strip()!r}."
        )
    return j


def _refuse_unmatched(block: layout.Block, above: list[str], column: str) -> None:
    """Say so if the name is there, but not one cell of the rows that belongs to it."""
    (start, line), name = block.lines[0], re.compile(rf"(?<!\w){re.escape(column)}(?!\w)")
    row = block.split(line)
    near = [(k, text) for k, text in enumerate([*above, line], 1) if re.search(r"\w", text)][-4:]
    found = [k for k, text in near if name.search(text)]
    if found and not column.isdecimal() and not columns.headers(above, block.delimiter, len(row)):
        listed = ", ".join(f"{j} is {cell.strip()!r}" for j, cell in enumerate(row[:12], 1))
        raise columns.ColumnError(
            f"line {found[-1]} has {column!r}, but is no header with one name for each of the "
            f"{len(row)} cells of line {start}. Pick a column by its number: {listed}."
            + " A decimal comma cuts its number in two here: save such a file with semicolons."
            * (block.delimiter == "," and bool(re.fullmatch(r'[^."]*\d,\d[^."]*', line)))
        )


def _parts_a_stamp(names: list[str], row: list[str]) -> bool:
    """Tell whether a header fits only by chance, as "time a wind speed" does a date and a time."""
    stamp = len(row) > 1 < len(names) and re.fullmatch(cells.DATE, row[0]) and ":" in row[1]
    timed = [bool(re.search("(?i)time|stamp|utc|hour|clock", name)) for name in names[:2]]
    return bool(stamp) and timed == [True, False]


def _field(block: layout.Block, column: str, joined: list[list[str]], width: int) -> int:
    """Return where the field of that name starts, if all ways to read the header agree."""
    start, line = block.lines[0]
    row, places = block.split(line), dict[int, list[str]]()
    for names in joined:
        with suppress(columns.ColumnError):
            places.setdefault(columns.position(column, [names], width), names)
    if not places:
        return columns.position(column, joined, width)  # which lists the names
    j, *others = [j for j in places if not layout.is_word(row[j])] or list(places)[:1]
    if others:
        raise ValueError(
            f"line {start} has more cells than its header has names, so {column!r} may be column "
            f"{j + 1} or {others[0] + 1}. Pick one by its number."
        )
    if places[j][j + 1 : j + 2] == [""] and re.match(r"\s*[-+]?\d", row[j + 1]):
        raise ValueError(
            f"line {start} has several cells under {column!r}. Pick one by its number."
        )
    if not places[j][0]:
        warn(
            f"the header is one name short, so {row[0]!r} in line {start} was taken as a row name."
        )
    return j


def _check_name(block: layout.Block, column: str, j: int, headers: list[list[str]]) -> None:
    """Warn if the name may belong to another column too."""
    if block.delimiter is not None:
        spanning = any(names[j : j + 2] == [column, ""] for names in headers)
        row = block.split(block.lines[0][1])
        unnamed = [k for way in headers[:1] for k in range(1, j) if row[k].strip() and not way[k]]
        if spanning and j + 1 < block.last and row[j + 1].strip():
            labelled = len(headers) > 1 and LABEL_NAME.match(headers[0][j])  # as by "Wavelength"
            if labelled and layout.is_steady(block.column(j)):
                raise ValueError(
                    f"{column!r} heads both an axis, in column {j + 1}, and column {j + 2}. Pick "
                    "one by its number."
                )
            warn(f"{column!r} may head columns {j + 1} and {j + 2}. The first of them was taken.")
        elif unnamed and block.delimiter == "\t":
            warn(
                f"{column!r} was taken as column {j + 1}, but is column {j + 1 - len(unnamed)} if "
                "the doubled tabs in the header only align it. Pick one by its number."
            )
        return
    wide = re.split(r"\s{2,}|\t", block.above.strip())
    if len(wide) == block.last and column in wide and wide.index(column) != j:
        warn(
            f"{column!r} was taken as column {j + 1}, but is column {wide.index(column) + 1} if "
            "the names in the header hold spaces. Pick one by its number."
        )
    elif _may_end_a_label(block, j):
        warn(
            f"{column!r} was taken as column {j + 1}, which holds only small whole numbers. If "
            "they belong to a label with a space in it, pick the column by its number."
        )


def _may_end_a_label(block: layout.Block, j: int) -> bool:
    """Recognize the 1 of "Std 1 1.3673": small whole numbers among words and decimals."""
    rows = [block.split(line) for _, line in block.lines[:100]]
    small = all(re.fullmatch(r"\d{1,4}", "".join(row[j : j + 1])) for row in rows)
    beside = (cell for row in rows for cell in row[max(j - 1, 0) : j + 2])
    decimals = any(re.fullmatch(r"[-+]?\d*[.,]\d+([eE][-+]?\d+)?", cell) for cell in beside)
    return small and decimals and any(layout.is_word(cell) for row in rows for cell in row)


def _check_namesake(column: str, headers: list[list[str]]) -> None:
    """Warn if the number of this column is the name of another."""
    for names in headers:
        if column in names and (k := names.index(column) + 1) != int(column):
            warn(
                f"{column} was taken as the number of a column, but is also the header of column "
                f"{k}. To read that one, write :{k}."
            )
            return


def _check_number(block: layout.Block, j: int, joined: list[list[str]]) -> None:
    """With no name for each cell, warn if the user may count the columns in another way."""
    start, line = block.lines[0]
    row, names = block.split(line), block.split(block.above)
    if joined:
        doubtful = block.delimiter != "\t" and any("" in way[1 : j + 1] for way in joined)
    elif block.delimiter:
        cut = re.search(r"(?<![.\d])\d+,\d", line) and block.delimiter == ","
        named = ", " not in block.above and all(map(layout.is_word, names))  # not a title
        doubtful = bool(cut) and named and 1 < len(names) < block.last
    else:
        by_tabs = [cell.strip() for cell in cells.split(line.strip(), "\t") if cell.strip()]
        mixed = len(by_tabs) > 1 and by_tabs[:j] != row[:j]
        stamp = any(re.fullmatch(cells.DATE, a) and ":" in b for a, b in pairwise(row[: j + 1]))
        doubtful = mixed or stamp or (block.first > 0 and 1 < len(names) < len(row))
    if doubtful and block.delimiter:
        warn(
            f"line {start} has more cells than its header has names. A number or a time may have "
            f"been cut at a comma: column {j + 1} starts with {row[j].strip()!r}."
        )
    elif doubtful:
        _warn_of_spaces(block, j)


def _warn_of_spaces(block: layout.Block, j: int) -> None:
    start, line = block.lines[0]
    warn(
        f"line {start} has spaces that may lie inside a cell, such as a time stamp. Each was "
        f"taken to start a column, so column {j + 1} starts with {block.split(line)[j]!r}."
    )


def _without_footer(lines: list[Line]) -> list[Line]:
    """Leave out the notes that some instruments write under rows that start with a number."""

    def is_data(line: str) -> bool:
        return cells.looks_numeric(re.split(r"[,;|\s]", line.strip(' \t,;|"'))[0].strip('"'))

    end = next((k for k in range(len(lines), 1, -1) if is_data(lines[k - 1][1])), len(lines))
    if end < len(lines) and is_data(lines[end - 2][1]):
        warn(f"the text from line {lines[end][0]} on, {lines[end][1][:40]!r}, was skipped.")
        return lines[:end]
    return lines
