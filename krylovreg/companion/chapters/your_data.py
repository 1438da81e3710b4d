"""The reader's own problem: from the notebook's parameters to `solve`, and back to the page."""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from numpy.linalg import norm

from krylovreg import files, operators
from krylovreg.companion.chapter import Chapter
from krylovreg.companion.tables import about
from krylovreg.core.checks import check_count
from krylovreg.core.vectors import Array
from krylovreg.files import atomic, vectors
from krylovreg.solvers.result import Result


def read(settings: SimpleNamespace) -> tuple[Any, Array] | None:
    """Check the settings, and return the reader's A and b if they are named."""
    check_count("smoothness", settings.smoothness)
    check_count("steps", settings.steps, low=1)
    if not (settings.A_file or settings.b_file or settings.x_file):
        return None
    if not (settings.A_file and settings.b_file):
        raise ValueError("To solve your own problem, give both A_file and b_file.")
    output = Path(settings.x_file).expanduser()
    if settings.x_file and (output.suffix.lower() not in vectors.SUFFIXES or output.exists()):
        raise ValueError(f"x_file must be a new file, ending in {', '.join(vectors.SUFFIXES)}.")
    if settings.x_file:
        atomic.check(output)
    try:
        A = files.read(Path(settings.A_file).expanduser())
        if A.ndim > 2:
            raise ValueError(f"A_file has {A.ndim} dimensions, but must hold a matrix.")
        A = A if A.ndim == 2 else A.reshape(-1, 1)
        return A, files.read(Path(settings.b_file).expanduser(), length=A.shape[0])
    except OSError as error:
        # `reproduce` takes only a ValueError for bad input.
        raise ValueError(str(error)) from None


def knowledge(settings: SimpleNamespace, shape: Any) -> dict[str, Any]:
    """Return what the reader knows as arguments of `solve`, for an x of this shape."""
    return {
        "noise_norm": settings.noise_norm if settings.noise_norm >= 0 else None,
        "radius": settings.radius or None,
        "L": operators.differences(shape, settings.smoothness) if settings.smoothness else None,
    }


@contextmanager
def doubts(chapter: Chapter) -> Iterator[None]:
    """Show a solver's warnings as part of the page."""
    with warnings.catch_warnings(record=True, action="always", category=UserWarning) as caught:
        yield
    for warning in caught or []:
        text = re.sub(r"\d+\.\d+", lambda number: about(number[0]), str(warning.message))
        chapter.say(f"> **Warning.** {text}")


def explain(chapter: Chapter, result: Result, b: Array) -> None:
    """Say what `solve` decided, and show its evidence."""
    text = str(result.reason)
    if result.noise_norm and b.any():
        text += f" The norm of the noise is {about(result.noise_norm / norm(b), 2)} times $b$'s."
    chapter.say(text)
    chapter.plot(result, "The solution, beside the evidence for how much it was regularized.")


def compare(
    chapter: Chapter, A: Any, b: Array, found: Mapping[str, Array], reference: Array | None = None
) -> None:
    """Tabulate how well each solution fits b, how large it is, and how near to a reference."""
    header, rows = ["", "‖b − Ax‖ / ‖b‖", "‖x‖"], []
    for label, x in found.items():
        values = [norm(b.ravel() - A @ x.ravel()) / (norm(b) or 1.0), norm(x)]
        if reference is not None:
            values.append(norm(x - reference) / norm(reference))
        rows.append([label, *(about(float(value), 2) for value in values)])
    extra = [] if reference is None else ["relative distance to the back-projection"]
    chapter.table(header + extra, rows)


def save(chapter: Chapter, x: Array) -> None:
    """Write x, if the reader named a file for it."""
    if name := chapter.settings.x_file:
        with atomic.writing(Path(name).expanduser()) as draft:
            vectors.write(draft, x)
        chapter.say(f"$x$ is saved in `{name}`.")
