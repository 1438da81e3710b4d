"""Tell which column a name stands over, in a table that spaces align."""

import re
from collections import Counter

Word = re.Match[str]
_NUMBER = re.compile(r"[-+]?[.,]?\d[\d.,]*([eEdD][-+]?\d+)?")


def column_under(name: str, header: str, rows: list[str]) -> int | None:
    """Return the index of the one number under the name, if most rows are aligned and agree."""
    header = re.sub(r"^\s*[#%!]+", lambda mark: " " * len(mark[0]), header).rstrip()
    places = list(re.finditer(rf"(?<!\S){re.escape(name)}(?!\S)", header))
    # Only a header with both narrow and wide gaps shows that its names may hold spaces.
    phrases = re.split(" {2,}", header.strip())
    spaced = len(phrases) > 1 and any(" " in phrase for phrase in phrases)
    if len(places) != 1 or not spaced or re.search('[\t"]', header + "".join(rows)):
        return None
    last = len(header) - len(phrases[-1])
    votes = Counter(_under(places[0], header, row) for row in rows if len(row.rstrip()) > last)
    return next((j for j, count in votes.items() if 2 * count > len(rows)), None)


def _under(name: Word, header: str, row: str) -> int | None:
    """Do that for one row. It is aligned if each number has a word of its own above it."""
    words, cells = list(re.finditer(r"\S+", header)), list(re.finditer(r"\S+", row))
    numbers = {j: cell for j, cell in enumerate(cells) if _NUMBER.fullmatch(cell[0])}
    if len(numbers) == len(cells):
        return None  # no cell has two words, so counting them is right
    for j, cell in numbers.items():
        ends_label = j > 0 and j - 1 not in numbers and cell[0].isdigit()  # as in "Std 1"
        if not ends_label and not any(_overlap(word, cell) for word in words):
            return None
    if any(sum(_overlap(word, cell) for cell in numbers.values()) > 1 for word in words):
        return None
    below = [j for j, cell in enumerate(cells) if _overlap(name, cell)]
    return below[0] if len(below) == 1 and below[0] in numbers else None


def _overlap(a: Word, b: Word) -> bool:
    return a.start() < b.end() and b.start() < a.end()
