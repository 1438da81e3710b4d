import json

import numpy as np
import pytest

pytest.importorskip("IPython")

from krylovreg.companion import chapter
from krylovreg.companion.explorer import MARKER, Curves, Picture, Slider, over, page

K = Slider("step k", range(1, 4), start=2)
NOISE = Slider("noise", [0.01, 0.1], format="{:.0%}")


@pytest.fixture
def shown(monkeypatch):
    """Show an explorer, and return its visible output and its data."""
    outputs = []
    monkeypatch.setattr(chapter, "show", lambda *arguments: None)
    monkeypatch.setattr(
        page, "display", lambda data, metadata, raw: outputs.append((data, metadata))
    )

    def show(*panels, **options):
        page.show("A caption", *panels, **options)
        return outputs[-1][0], outputs[-1][1]["explorer"]

    return show


def test_the_output_that_nbval_compares_holds_no_number(shown):
    assert shown(Curves({"y": [1, 2, 3]}, x=K))[0] == {"text/html": MARKER}


def test_values_may_follow_the_sliders_in_any_order(shown):
    values = np.arange(6).reshape(2, 3)
    readout = {"a": over(values, NOISE, K), "b": over(values.T, K, NOISE)}
    data = json.loads(shown(Curves({"y": [1, 2]}), readout=readout, sliders=[K])[1])
    assert [slider["texts"] for slider in data["sliders"]] == [["1", "2", "3"], ["1%", "10%"]]
    assert dict(data["readout"]) == {
        "a": {"by": [1, 0], "frames": list("012345")},
        "b": {"by": [0, 1], "frames": list("031425")},
    }


def test_a_mark_lies_on_the_curve_and_survives_zeros_and_short_runs(shown):
    curves = {"y": over([[1, 100, 0], [np.inf, 1]], NOISE)}
    marks = {"between": 1.5, "late": over([None, 3], NOISE)}
    (panel,) = json.loads(shown(Curves(curves, x=K, log="y", marks=marks))[1])["panels"]
    between, late = (mark["at"]["frames"] for mark in panel["marks"])
    assert between[0] == [1.5, 1.0, ": 1.5"]
    assert late == [[None, None, ": none"], [3, None, ": 3"]]


def test_a_label_cannot_end_the_script(shown):
    assert "</script" not in shown(Curves({"</script>": [1, 2, 3]}, x=K))[1]


def test_values_of_the_wrong_shape_name_the_slider():
    with pytest.raises(ValueError, match="'step k' has 3 stops, but the values have 5"):
        over(np.zeros((2, 5)), NOISE, K)


def test_too_much_data_is_refused_with_its_size(shown):
    pictures = np.random.default_rng(0).random((3, 600, 600))
    with pytest.raises(ValueError, match=r"needs \d+ kB"):
        shown(Picture(over(pictures, K), (0, 1)))
