"""Names that stand over another column than their count gives, and names of a transposed A."""

import warnings

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from krylovreg import files
from krylovreg.files import reading

B = [1.3673, 2.9041, 0.5127, 4.0082, 3.2219]


def signal(tmp_path, header, row):
    path = tmp_path / "d.txt"
    path.write_text("\n".join([header, *(row.format(i=i, b=b) for i, b in enumerate(B)), ""]))
    return files.read(f"{path}:Signal").ravel()


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Sample ID  Signal  Temp   Date", "S{i}         {b}  21.5{i}  2024-03-01 09:0{i}:00"),
        ("Elapsed Time   Signal   Temp    Status", "{i:10}.5   {b}   21.5{i}   In range"),
    ],
)
def test_a_name_takes_the_column_under_it(tmp_path, header, row):
    with pytest.warns(UserWarning, match="stands over column 2.*gives column 3"):
        assert_array_equal(signal(tmp_path, header, row), B)


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("# t Signal Temp", "{i:.18e} {b:.18e} 21.5"),
        ("elapsed_time  Signal  Temp Status", "{i}.100  {b}  21.00  ok"),
        ("sample_name Signal  Temp", "S{i} {b:.6f} 21.5"),
    ],
)
def test_a_header_that_is_not_aligned_is_counted(tmp_path, header, row):
    assert_array_equal(signal(tmp_path, header, row), B)


@pytest.mark.parametrize(
    ("labels", "corner", "warns"),
    [("", 2, True), ("pqr", 2, True), ("uvw", 2, False), ("", 0.5, False)],
)
def test_b_labelled_like_the_columns(tmp_path, labels, corner, warns):
    A = np.array([[3.5, 0.1, corner], [0.1, 4.5, 0.2], [0.5, 0.2, 2.5]])
    rows = [["u", "v", "w"], *A.astype(str).tolist()]
    if labels:
        rows = [[label, *row] for label, row in zip(["", *labels], rows, strict=True)]
    (tmp_path / "A.csv").write_text("".join(",".join(row) + "\n" for row in rows))
    (tmp_path / "b.csv").write_text(",y\nu,1.5\nv,0.5\nw,2.5\n")
    log = reading.Log(lambda _: None)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert_array_equal(reading.read_matrix(str(tmp_path / "A.csv"), {}, log), A)
        assert_array_equal(reading.read_data(f"{tmp_path}/b.csv:y", 3, None, log), [1.5, 0.5, 2.5])
    assert any("transposed" in str(w.message) for w in caught) == warns
