import numpy as np
import pytest

from krylovreg.companion import parameters, sources
from krylovreg.companion.parameters import Parameter, convert, parse


@pytest.mark.parametrize(
    ("kind", "given", "expected"),
    [
        ("float", "1e-3", 0.001),
        ("float", 2, 2.0),
        ("int", "1e3", 1000),
        ("int", np.int64(4), 4),
        ("int", str(2**70 + 1), 2**70 + 1),
        ("bool", "false", False),
        ("bool", True, True),
        ("str", "a,b", "a,b"),
        ("list[int]", "[4,8]", [4, 8]),
        ("list[int]", "4, 8", [4, 8]),
        ("list[float]", 0.05, [0.05]),
        ("list[float]", ["1e-3", 1], [0.001, 1.0]),
        ("list[str]", "shaw", ["shaw"]),
        ("list[str]", "['shaw', \"baart\"]", ["shaw", "baart"]),
    ],
)
def test_values_arrive_in_the_declared_type(kind, given, expected):
    assert repr(convert(Parameter("p", kind, None), given)) == repr(expected)


@pytest.mark.parametrize(
    ("kind", "given"),
    [
        ("int", "2.5"),
        ("int", True),
        ("int", [1]),
        ("float", "nan"),
        ("float", "inf"),
        ("float", None),
        ("bool", "maybe"),
        ("str", 3),
        ("list[int]", "[]"),
        ("list[int]", "1,,2"),
        ("list[float]", "0.1,lots"),
    ],
)
def test_ill_typed_values_are_refused_by_name(kind, given):
    with pytest.raises(ValueError, match=r"^size must be"):
        convert(Parameter("size", kind, None), given)


def test_a_declaration_may_span_lines_and_hold_a_hash():
    found = parse('# intro\nxs: list[int] = [\n    1,\n    2,\n]  # sizes\ns: str = "#1"')
    assert found == {
        "xs": Parameter("xs", "list[int]", [1, 2], "sizes"),
        "s": Parameter("s", "str", "#1", ""),
    }


@pytest.mark.parametrize("code", ["n = 3", "n: dict = {}"])
def test_a_declaration_needs_a_known_type(code):
    with pytest.raises(ValueError, match="type"):
        parse(code)


@pytest.mark.parametrize("chapter", sources.chapters())
def test_every_chapter_has_a_profile_and_valid_explained_defaults(chapter):
    declared = parameters.declared(chapter)
    assert declared["profile"].default == "default"
    for parameter in declared.values():
        assert convert(parameter, parameter.default) == parameter.default
        assert parameter.help
