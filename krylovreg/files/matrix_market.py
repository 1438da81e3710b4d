"""Matrix Market files. SciPy's reader refuses vectors, and allocates what a header declares."""

import io
import itertools
import re
from collections.abc import Iterator

import numpy as np

from krylovreg.core.vectors import Array
from krylovreg.files import contents, limits
from krylovreg.files.contents import Matrix

_NUMBERS = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2, "pattern": 0}
_BANNER = {
    "object": ("matrix", "vector"),
    "format": ("coordinate", "array"),
    "field": tuple(_NUMBERS),
    "symmetry": ("general", "symmetric", "skew-symmetric", "hermitian"),
}


def recognizes(text: str) -> bool:
    """Tell a banner, even a misspelt one: as a table, the file would give a wrong matrix."""
    banner = r"^[ \t]*(%*MatrixMarket\b|%+.*\b(matrix|vector)\s+(coordinate|array)\s+\S+\s+\S+ *$)"
    return bool(re.search(banner, text[:2000], re.IGNORECASE | re.MULTILINE))


def read(text: str) -> Matrix:
    """Return a sparse matrix for the coordinate format, and an array for the array format."""
    kind, layout, field, symmetry = _banner(text)
    axes, indexed = 2 if kind == "matrix" else 1, layout == "coordinate"
    line, words = next(_lines(text), (0, []))
    if len(words) != axes + indexed or not all(re.fullmatch(r"[-+]?\d{1,30}", w) for w in words):
        raise ValueError(
            f"line {line} should give the size as {axes + indexed} whole numbers."
            if words
            else "it ends before the line that gives the size."
        )
    sizes = [int(word) for word in words]
    m, n = shape = sizes[0], sizes[1] if axes == 2 else 1
    limits.check_shape(shape, sizes[-1] if indexed else None)
    skew = symmetry == "skew-symmetric"
    if symmetry != "general" and m != n:
        raise ValueError(f"it is {symmetry} but not square: {m} by {n}.")
    dense_count = m * n if symmetry == "general" else n * (n + 1) // 2 - skew * n
    count = sizes[-1] if indexed else dense_count

    first = axes * indexed
    table = _table(text, line, first + _NUMBERS[field])
    if len(table) != count:
        raise ValueError(f"it declares {count} entries, but holds {len(table)}.")
    values = np.ones(count) if field == "pattern" else table[:, first]
    if field == "complex":
        values = values + 1j * table[:, first + 1]
    if indexed:
        rows, columns = table[:, 0] - 1, table[:, 1] - 1 if axes == 2 else np.zeros(count)
    elif symmetry == "general":
        return values.reshape(shape, order="F")
    else:
        columns, rows = np.triu_indices(n, int(skew))
    matrix = contents.from_entries(shape, rows, columns, values)
    if symmetry != "general":
        matrix = contents.mirrored(matrix, symmetry)
    return matrix if indexed else matrix.toarray()


def _banner(text: str) -> list[str]:
    words = text[:2000].lstrip().partition("\n")[0].lower().split()[:5]
    if not words or words[0].lstrip("%") != "matrixmarket":
        raise ValueError("its first line must start with the banner %%MatrixMarket.")
    if len(words) != 5:
        raise ValueError("its banner must give the object, format, field and symmetry.")
    for word, (part, known) in zip(words[1:], _BANNER.items(), strict=True):
        if word not in known:
            raise ValueError(f"its banner's {part} is {word!r}, not one of {', '.join(known)}.")
    if words[1] == "vector" and words[4] != "general":
        raise ValueError(f"a vector cannot be {words[4]}.")
    if words[2:4] == ["array", "pattern"]:
        raise ValueError("a pattern needs the coordinate format.")
    return words[1:]


def _lines(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the words of each line after the banner that is not a comment."""
    number, position = 1, 0
    for match in itertools.islice(re.finditer(r"\S.*", text), 1, None):
        number, position = number + text.count("\n", position, match.start()), match.start()
        if words := match[0].partition("%")[0].split(maxsplit=8):
            yield number, words


def _table(text: str, size_line: int, width: int) -> Array:
    """Read the entries with NumPy, and go through them by line only to find a fault."""
    if not list(itertools.islice(_lines(text), 1, 2)):
        return np.empty((0, width))
    # Fortran writes 1D+00.
    stream = io.BytesIO(text.encode("ascii", "replace").translate(bytes.maketrans(b"dD", b"ee")))
    try:
        table = np.loadtxt(stream, comments="%", skiprows=size_line, ndmin=2, encoding="ascii")
        if table.shape[1] == width:
            return table
    except ValueError:
        pass
    for number, words in itertools.islice(_lines(text), 1, None):
        if len(words) != width:
            raise ValueError(f"line {number} should hold {width} numbers, not {len(words)}.")
        for word in words:
            try:
                float(word.lower().replace("d", "e").replace("_", "?").encode())
            except ValueError:
                raise ValueError(f"line {number}: {word[:40]!r} is not a number.") from None
    raise ValueError("its entries are not numbers separated by spaces.")
