"""Find the numbers among the titles, comments, labels and padding of a text file."""

import re
from collections.abc import Iterator

from krylovreg.files import cells
from krylovreg.files.cells import Line

Row = tuple[int, list[str]]

_MISSING = re.compile(r'\s*(|""|n/?a|null|none|-+|\?|#(n/a|nv|[a-z/0]+[!?]))\s*', re.IGNORECASE)


def content_lines(text: str) -> Iterator[Line]:
    """Yield the lines that are neither empty nor comments. A spreadsheet's #N/A is no comment."""
    number, position = 1, 0
    for match in re.finditer(r"[^\n]+", text):
        line = match[0]
        content = line.strip(" \t\f,;")
        if (
            not content
            or content.startswith("```")
            or (not content.strip('",;\t') and content != '""')
        ):
            continue
        # "#,b" is the header of numbered rows.
        marked = content[0] in "#%" and content[:2] not in ("#,", "#;")
        if marked and not _MISSING.fullmatch(re.split(r"[,;\s]", content)[0]):
            continue
        number, position = number + text.count("\n", position, match.start()), match.start()
        yield number, line


def columns(tail: list[list[str]]) -> tuple[int, int]:
    """Return the span of columns with numbers, which leaves out padding and row labels."""
    spans, pure = [], []
    for row in tail:
        filled = [j for j in _ends(len(row)) if row[j].strip()]
        if numeric := [j for j in filled if cells.looks_numeric(row[j])]:
            spans.append((numeric[0], numeric[-1] + 1))
            pure.append(numeric == filled)
    # Titles may hold numbers too. They come before the first row without words, if there is one.
    spans = spans[pure.index(True) if any(pure) else len(spans) // 2 :]
    if not spans:
        raise ValueError(f"it holds no table of numbers: it ends in {' '.join(tail[-1])[:40]!r}.")
    return min(span[0] for span in spans), max(span[1] for span in spans)


def _ends(width: int) -> list[int]:
    return [*range(width)] if width < 100 else [*range(50), *range(width - 50, width)]


def first_row(
    lines: list[Line], delimiter: str | None, first: int, last: int, length: int | None
) -> int:
    """Skip titles and headers, but not a row of numbers with a fault in it."""
    width = len(cells.split(lines[-1][1], delimiter))
    for k, (_, line) in enumerate(lines):
        row = cells.split(line, delimiter)
        inside = row[first:last]
        numeric = [cells.looks_numeric(cell) for cell in inside]
        if not inside or (len(row) != width and any(map(_is_word, row[last:]))):
            continue
        if any(numeric) and all(map(max, numeric, map(_is_missing, inside))):
            return k
        if len(inside) == last - first > 1:
            if sum(numeric) > len(inside) / 2 or (any(numeric) and not _is_word(inside[0])):
                return k
            if all(map(_is_missing, inside)) and not re.fullmatch(r"[-\W]+", line):
                return k
        # In one column, only the count tells a bad first value from a title.
        elif (
            last - first == 1
            and len(lines) - k == length
            and (_is_missing(line) or re.search(r"\d", line))
        ):
            return k
    return len(lines) - 1


def _is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell))


def _is_word(cell: str) -> bool:
    return not (_is_missing(cell) or cells.looks_numeric(cell) or re.match(r"\s*[-+]?\d", cell))


def rows(
    lines: list[Line], delimiter: str | None, first: int, last: int, remarks: bool
) -> Iterator[Row]:
    for i, (number, line) in enumerate(lines):
        row = cells.split(line, delimiter)
        if remarks:
            row[last:] = [cell for cell in row[last:] if not _is_word(cell)]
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
