"""The parameters of a notebook: reading their declarations and converting values to them.

Papermill only warns about a misspelt name, and passes ``[4,8]``, ``false`` and ``1e-3`` as
strings. So the command line and the notebooks themselves both put values through `convert`.
"""

import ast
import difflib
import io
import json
import math
import numbers
import tokenize
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from krylovreg.companion import sources

PROFILES = ("default", "paper", "smoke")


@dataclass(frozen=True)
class Parameter:
    """One line ``name: type = default  # help`` of the cell tagged ``parameters``."""

    name: str
    type: str
    default: Any
    help: str = ""


def declared(chapter: str) -> dict[str, Parameter]:
    """Return the parameters of one of the book's notebooks, in the order of their cell."""
    notebook = json.loads(sources.notebook(chapter).read_text(encoding="utf-8"))
    for cell in notebook["cells"]:
        if "parameters" in cell["metadata"].get("tags", []):
            return parse("".join(cell["source"]))
    return {}


def parse(code: str) -> dict[str, Parameter]:
    """Read the declarations in the source of a parameters cell.

    Examples
    --------
    >>> parse("n: int = 500  # the size")["n"]
    Parameter(name='n', type='int', default=500, help='the size')
    """
    comments = {
        token.start[0]: token.string.lstrip("# ")
        for token in tokenize.generate_tokens(io.StringIO(code).readline)
        if token.type == tokenize.COMMENT
    }
    parameters = {}
    for line in ast.parse(code).body:
        if not isinstance(line, ast.AnnAssign) or line.value is None:
            raise ValueError(f"Write {ast.unparse(line)!r} as 'name: type = default  # help'.")
        name, kind = ast.unparse(line.target), ast.unparse(line.annotation)
        if _element_type(kind) not in _SCALARS:
            raise ValueError(f"{name} has type {kind}; use {', '.join(_SCALARS)} or a list of one.")
        rows = range(line.lineno, (line.end_lineno or line.lineno) + 1)
        text = " ".join(comments[row] for row in rows if row in comments)
        parameters[name] = Parameter(name, kind, ast.literal_eval(line.value), text)
    return parameters


def checked(chapter: str, values: Mapping[str, object]) -> dict[str, Any]:
    """Convert values given by name, and refuse names that the chapter does not declare."""
    parameters = declared(chapter)
    for name in values:
        if name not in parameters:
            close = difflib.get_close_matches(name, parameters, n=1)
            hint = f" Did you mean {close[0]}?" if close else ""
            raise ValueError(
                f"{chapter} has no parameter {name!r}.{hint} Valid names: {', '.join(parameters)}."
            )
    return {name: convert(parameters[name], value) for name, value in values.items()}


def convert(parameter: Parameter, value: object) -> Any:
    """Return ``value`` in the parameter's type, or raise ValueError naming the parameter.

    Examples
    --------
    >>> levels = Parameter("noise_levels", "list[float]", [0.1])
    >>> convert(levels, "[1e-2, 1e-3]"), convert(levels, 0.05)
    ([0.01, 0.001], [0.05])
    """
    element = _element_type(parameter.type)
    read, wanted = _SCALARS[element]
    result: Any
    try:
        if element == parameter.type:
            result = read(value)
        elif parameter.default == [] and isinstance(value, list) and not value:
            result = []
        else:
            wanted = f"one or more values separated by commas, each {wanted}"
            result = [read(item) for item in _items(value)]
    except (ValueError, OverflowError):
        raise ValueError(f"{parameter.name} must be {wanted}, not {value!r}.") from None
    if parameter.name == "profile" and result not in PROFILES:
        raise ValueError(f"profile must be one of {', '.join(PROFILES)}, not {value!r}.")
    return result


def _element_type(kind: str) -> str:
    return kind[5:-1] if kind.startswith("list[") else kind


def _items(value: object) -> list[object]:
    if isinstance(value, str):
        text = value.strip()
        if text[:1] + text[-1:] in ("[]", "()"):
            text = text[1:-1]
        value = [item.strip().strip("'\"") for item in text.strip().removesuffix(",").split(",")]
    items = list(value) if isinstance(value, Iterable) else [value]
    if not items or "" in items:
        raise ValueError
    return items


def _float(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Real):
        raise ValueError
    number = float(value)
    if not math.isfinite(number):
        raise ValueError
    return number


def _int(value: object) -> int:
    number = _float(value)
    if not number.is_integer():
        raise ValueError
    # A long seed would lose digits on its way through a float.
    return int(str(value)) if str(value).isdigit() else int(number)


def _bool(value: object) -> bool:
    word = str(value).strip().lower()
    if word not in ("true", "yes", "1", "false", "no", "0"):
        raise ValueError
    return word in ("true", "yes", "1")


def _str(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError
    return value


_SCALARS = {
    "int": (_int, "a whole number"),
    "float": (_float, "a finite number"),
    "bool": (_bool, "true or false"),
    "str": (_str, "text"),
}
