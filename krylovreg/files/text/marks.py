"""Units, signs and flags that stand beside the values of a column."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from krylovreg.core.vectors import Array
from krylovreg.files.text import cells, layout
from krylovreg.files.text.cells import Line, Row, warn

_FLAG = re.compile(r"(?<=\d)\*+(?![\w*])|(?<![\w*])\*(?=[-+]?\d)")
_LONE_FLAG = re.compile(r"(?<!\S)\*+(?![^\s,;])")
_PREFIXES = "pnuµμmckKMG"
_MASSES = {"mg", "g", "kg", "ct", "oz", "lb"}
_TEMPERATURES = {"°C", "°F", "degC", "degF"}
_UNIT = re.compile(
    rf"[(\[]?[{_PREFIXES}]?(?P<base>[VAWFHSTNJKCMLlgmsΩ]|(?i:ohms?|hz|volts?|amps?)|Pa|bar|[Tt]orr"
    r"|mol|eV|Wh|Ah|Sv|Gy|Bq|lx|rad)(\W?([AD]C|rms|pp))?(/\w+)?[)\]]?"
)
_UNIT_NAME = re.compile(r"(?i)(.*[\W_])?(units?|uom)\W*\d?")
_SIGN_WORD = re.compile(r"(?i)(cr|dr|credit|debit|neg(ative)?|minus)\.?")
_LIMIT = re.compile(r"[<>≤≥]=?")
_POWER = re.compile(r"[eED][-+]\d*|[eE]\d|[x×*·] ?10\b.*|10(\^|\*\*).*")


def without_flags(lines: list[Line]) -> tuple[list[Line], list[int]]:
    """Remove each * that marks a value, and list their lines. One in a value's place stays."""
    usual = next((len(line.split()) for _, line in reversed(lines) if "*" not in line), None)

    def plain(line: str) -> str:
        line = _FLAG.sub("", line)
        bare = _LONE_FLAG.sub("", line)
        return bare if len(bare.split()) == usual else line

    changed = {k: new for k, line in lines if "*" in line and (new := plain(line)) != line}
    return [(k, changed.get(k, line)) for k, line in lines] if changed else lines, list(changed)


def without_unit(rows: Iterable[Row]) -> Iterator[Row]:
    """Take the unit off each row's one cell. Values in different units cannot be compared."""
    first: tuple[int, str, str] | None = None
    for line, (cell,) in rows:
        number, unit = cells.number_and_unit(cell)
        if unit or ((first is None or first[2]) and cells.looks_numeric(cell)):
            first = first or (line, cell.strip(), unit)
            if _POWER.fullmatch(unit):
                raise ValueError(f"line {line} has {cell.strip()!r}, whose exponent is set apart.")
            if unit != first[2]:
                raise ValueError(
                    f"line {line} has {cell.strip()[:40]!r}, but line {first[0]} has "
                    f"{first[1][:40]!r}. A column must be numbers with one unit, or with none."
                )
        yield line, [number]


def with_neighbours(values: Array, block: layout.Block, j: int, above: list[str]) -> Array:
    """Give column j the signs that a balance sets apart. Warn of other cells that may change it."""
    rows = (_beside(block, line, j) for _, line in block.lines)
    before, own, after = zip(*rows, strict=True)
    left, right = set(before), set(after)
    near = right if any(map(layout.is_word, right)) else left
    if units := near if _are_mixed_units(near) else _varying_units(block, j, above):
        listed = ", ".join(map(repr, sorted(units)[:8]))
        warn(f"the values have different units, which were ignored: {listed}.")
    if left == {"+", "-"} and right & _MASSES and not block.delimiter and not (values < 0).any():
        return np.where(np.array(before)[:, None] == "-", -values, values)
    stray = _stray(left, right, bool(block.delimiter))
    for (line, _), cell, *beside in zip(block.lines, own, before, after, strict=True):
        if found := stray.intersection(beside):
            warn(
                f"line {line} has {min(found)!r} beside {cell!r}, which was ignored but may change "
                "the value. If it does, write the two as one number."
            )
            break
    return values


def _beside(block: layout.Block, line: str, j: int) -> tuple[str, str, str]:
    """Return cell j, between its neighbours."""
    before, own, after, then = map(str.strip, ["", *block.split(line), "", ""][j : j + 4])
    if before.endswith(("-", "+", "<", ">")):
        before = re.split("[,;:]", before)[-1]  # as in "ST,GS,-  3.2kg"
    if not block.delimiter:
        if own.endswith(("e", "E")) and after.startswith(("-", "+")):  # "3.2E -3"
            after = own[-1] + after
        elif len(after) == 1:
            prefix = after in _PREFIXES and then.isalpha()  # "3.2 k Ohm"
            after += then if prefix or _POWER.fullmatch(after + then) else ""  # "3.2 E -3"
    return before, own, after


def _stray(left: set[str], right: set[str], delimited: bool) -> set[str]:
    """Return the cells to the left and right of a column that may be parts of its values."""
    stray = {cell for cell in left | right if _LIMIT.fullmatch(cell) or _SIGN_WORD.fullmatch(cell)}
    if right in ({"N", "S"}, {"E", "W"}):  # hemispheres
        stray |= right
    if all(map(_POWER.fullmatch, right - {""})):
        stray |= right - {""}
    if "(" in left and ")" in right:
        stray.add("(")
    for side in left, right:
        # Among numbers, or in every row between delimiters, a dash marks a gap.
        if "-" in side and not (any(map(cells.has_value, side)) or (delimited and side == {"-"})):
            stray.add("-")
    return stray


def _varying_units(block: layout.Block, j: int, above: list[str]) -> set[str]:
    """Return the entries of any column that gives the rows different units."""
    last = block.split(block.lines[-1][1])
    named = set()
    for names in (block.split(line.lstrip("#% ")) for line in above):
        # Counted from the end, a name keeps its place after a time stamp of two cells.
        shift = 0 if block.delimiter else len(last) - len(names)
        if shift >= 0 and len(names) > 1:
            named |= {k for k, s in enumerate(names, shift) if _UNIT_NAME.fullmatch(s.strip())}
    for k, cell in enumerate(last):
        if k == j or cells.looks_numeric(cell) or (cell.strip()[:1].isdigit() and k not in named):
            continue
        column = set(block.column(k))
        if len(column) > 1 and column <= {"", *"pnuµμmkM"}:
            return column
        words = {word for word in column if not layout.is_missing(word)}
        if len(words) < 2:
            continue
        bare = min(words, key=len)
        prefixed = len(bare) > 1 and words <= {bare, *(p + bare for p in _PREFIXES)}
        bases = {found["base"] for found in map(_UNIT.fullmatch, words) if found}
        if k in named or prefixed or (all(map(_is_unit, words)) and len(bases) < len(words)):
            return words
    return set()


def _is_unit(word: str) -> bool:
    return bool(_UNIT.fullmatch(word)) or word in {*_MASSES, *_TEMPERATURES, "ppm", "ppb"}


def _are_mixed_units(words: set[str]) -> bool:
    """Tell whether the words are several units of one quantity, as a multimeter writes them."""
    units = {word for word in words if not word[:1].isdigit()}
    bases = {word[1:] if word[1:] and word[0] in _PREFIXES else word for word in units}
    if len(bases) < len(units) or (len(words) > 1 and words <= {"", *_PREFIXES}):
        return True
    return len(units & _MASSES) > 1 or len(units & _TEMPERATURES) > 1
