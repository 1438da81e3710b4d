"""How much a file may claim to hold. Readers ask here before they allocate."""

import gzip
import io
import math
import zlib
from collections.abc import Sequence

MAX_SIDE = 10**8
MAX_ENTRIES = 4 * 10**9
# Measured numbers shrink a few times at most. Only the zeros of a dense array shrink far more,
# so any ratio passes up to a size, and a modest ratio at any size.
MAX_RATIO = 100
FREE_ARRAY_BYTES = 2**30
FREE_GZIP_BYTES = 2**28


def check_shape(shape: Sequence[int], entries: int | None = None) -> None:
    """Refuse an absurd shape. `entries` counts those stored, if the matrix is sparse."""
    size = " by ".join(map(str, shape))
    entries = math.prod(map(int, shape)) if entries is None else entries
    if min([*shape, entries]) < 0:
        raise ValueError(f"it declares a negative size: {size}, with {entries} entries.")
    if max(shape, default=0) > MAX_SIDE:
        raise ValueError(f"its size is {size}, and the limit is {MAX_SIDE:,} rows or columns.")
    if entries > MAX_ENTRIES:
        raise ValueError(f"it declares {entries:,} entries, and the limit is {MAX_ENTRIES:,}.")


def check_expansion(packed: int, unpacked: int, free: int = FREE_ARRAY_BYTES) -> None:
    """Refuse `packed` bytes that stand for far too many `unpacked` ones."""
    if unpacked > max(free, MAX_RATIO * packed):
        raise ValueError(
            f"it unpacks to over {free >> 20} MiB and over {MAX_RATIO} times its size, which is "
            "the limit. If it is genuine, save it as a sparse matrix or without compression."
        )


def gunzip(data: bytes) -> bytes:
    """Unpack a gzip file piece by piece, and give up as soon as it grows too fast."""
    packed, unpacked = io.BytesIO(data), io.BytesIO()
    try:
        with gzip.open(packed) as stream:
            while unpacked.write(stream.read(2**20)):
                check_expansion(packed.tell(), unpacked.tell(), FREE_GZIP_BYTES)
    except (OSError, EOFError, zlib.error) as error:
        raise ValueError(f"the gzip file is damaged or cut short ({error}).") from None
    return unpacked.getvalue()
