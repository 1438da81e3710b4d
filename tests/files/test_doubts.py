"""Files that are read, but may not hold what they seem to."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from krylovreg.files import reading


def read(folder, text, pick=""):
    (folder / "b").write_text(text, encoding="utf-8")
    return reading.read_data(f"{folder / 'b'}{pick}", 4, None)


def test_a_column_of_words_is_quoted(tmp_path):
    with pytest.raises(ValueError, match="column 2 holds no numbers: line 2 has 'PM' there"):
        read(tmp_path, "Time Signal Air Temp\n" + 4 * "01:00:00 PM 3.5 20.5\n", ":Signal")
