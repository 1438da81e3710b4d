"""The noise that Bazán, Cunha and Borges name: MATLAB's ``randn`` with state 0.

That is the rectangle–wedge–tail method of Marsaglia and Tsang, SIAM J. Sci. Stat. Comput. 5 (1984),
with 64 strips. The constants were not compared with that paper. What confirms them is that they
give the published tables.
"""

import math
from array import array
from collections.abc import Iterator
from itertools import islice
from threading import Lock

import numpy as np

from krylovreg.core.vectors import Array
from krylovreg.problems import add_noise

_OWN_SEEDS = 1_000_000  # `Chapter.seeds` gives the seeds below this to seed = 0
_AREA, _TAIL = 0.0195830333, 2.776994


def observe(clean: Array, level: float, seed: int) -> Array:
    """Return flat data with noise of this relative size.

    For the seeds of a chapter with ``seed=0``, draw j is the authors': the j-th block of their
    stream, which fills a picture by columns. Other seeds go to `problems.add_noise`.
    """
    if seed >= _OWN_SEEDS:
        return add_noise(clean.ravel(), level, seed=seed)
    e = stream((seed + 1) * clean.size)[seed * clean.size :].reshape(clean.shape, order="F")
    return (clean + e * (level * np.linalg.norm(clean) / np.linalg.norm(e))).ravel()


def stream(count: int) -> Array:
    """Return the first normal numbers of the stream. Each is computed once in a process."""
    with _LOCK:
        _KNOWN.extend(islice(_SOURCE, max(count - len(_KNOWN), 0)))
        return np.array(_KNOWN[:count])


def _integers() -> Iterator[int]:
    """Yield signed 32-bit sums of a congruential and a shift-register generator."""
    c, s, mask = 362436069, 521288629, 2**32 - 1
    while True:
        c = (69069 * c + 1234567) & mask
        s ^= (s << 13) & mask
        s ^= s >> 17
        s ^= (s << 5) & mask
        yield ((c + s + 2**31) & mask) - 2**31


def _bell(x: float) -> float:
    return math.exp(-x * x / 2)


def _normals() -> Iterator[float]:
    edges = [2.7769942] * 4
    while len(edges) < 65:
        edges.insert(0, math.sqrt(-2 * math.log(_bell(edges[0]) + _AREA / edges[0])))
    integers = _integers()
    uniforms = (0.5 + i / 2**32 for i in integers)
    for i in integers:
        inner, outer = edges[i & 63], edges[(i & 63) + 1]
        r = outer * i / 2**31
        if abs(r) > inner:
            r = math.copysign(_beyond_the_rectangle(abs(r), inner, outer, uniforms), r)
        yield r


def _beyond_the_rectangle(r: float, inner: float, outer: float, uniforms: Iterator[float]) -> float:
    """Return r if it lies under the bell, and otherwise a point of the cap or of the tail."""
    y, w = next(uniforms), (r - inner) / (outer - inner)
    cap = 0.4878992 * (1 - w)
    if w + y > 1.301198:
        return cap
    if w + y <= 0.9689279:
        return r
    if y > 12.67706 - 12.37586 * _bell(cap):
        return cap
    if _bell(outer) + _AREA * y / outer <= _bell(r):
        return r
    while True:
        t = -math.log(next(uniforms)) / _TAIL
        if -2 * math.log(next(uniforms)) > t * t:
            return _TAIL + t


_SOURCE, _KNOWN, _LOCK = _normals(), array("d"), Lock()
