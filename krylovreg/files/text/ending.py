"""Notice a file that ends within its last line, as after a power cut or a broken copy."""

import re
from itertools import takewhile

from krylovreg.files.text.cells import looks_numeric, warn
from krylovreg.files.text.layout import is_word

_SAMPLE = 1000  # rows


def check(data: bytes, text: str) -> None:
    """Warn if the last line has no line end, and is padded or shorter than the rows before."""
    *before, last = text.rsplit("\n", _SAMPLE)[-_SAMPLE:]
    if not re.search(r"\d", last) or last.lstrip().startswith(("#", "%")):
        return
    # In UTF-16 and UTF-32, up to three NULs belong to the last character.
    bare = data.rstrip(b"\0")
    padded = len(data) - len(bare) > (3 if b"\0" in bare else 0)
    if padded or _is_short(_cells(last), [_cells(line) for line in before if line.strip()]):
        number = text.count("\n") + 1
        cause = "NUL bytes follow it" if padded else "it is shorter than the rows before"
        warn(
            f"line {number} may be cut short: it has no line end, and {cause}. It ends with "
            f"{last[-40:]!r}. If that is complete, end the file with a line end."
        )


def _cells(line: str) -> list[str]:
    return re.split(r" *[,;|\t] *| +", line.replace('"', "").strip(" "))


def _is_short(last: list[str], before: list[list[str]]) -> bool:
    rows = list(takewhile(lambda row: any(map(looks_numeric, row)), reversed(before)))
    # A gap is dealt with as such, and a line that alone starts with a word is a note.
    note = is_word(last[0]) and not any(is_word(row[0]) for row in rows[:1])
    if len(rows) < 3 or note or not re.search(r"\d", last[-1]):
        return False
    if len(last) < min(map(len, rows)):
        return True
    ends = [row[-1] for row in rows if len(row) == len(last) and looks_numeric(row[-1])]
    # The digits before a point vary with the value, so those after it tell more.
    pointed = all("." in end for end in ends)

    def digits(cell: str) -> int:
        return sum(map(str.isdigit, cell.partition(".")[2] if pointed else cell))

    return len(ends) > 2 and digits(last[-1]) < min(map(digits, ends))
