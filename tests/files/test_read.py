import gzip
import io
import pickle
import struct
import tracemalloc
import zipfile
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

from krylovreg import files
from krylovreg.core import extras
from krylovreg.files import limits, reading
from krylovreg.files.formats import hdf5

A = np.array([[1.5, 0, -2], [0, 0, 3], [4, 0.25, 0], [0, 0, 7]])
C = A + 1j * A[::-1]
BANNER = b"%%MatrixMarket matrix coordinate real general\n"
BOEING = b"""A title
             4             1             1             1             1
RSA                        2             2             2             0
(3I1)           (2I1)           (1P,2D9.2)          (2F4.1)
F                          1             0
133
12 stray
-1.50D 00-2.00-001
  1525.0
"""


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def saved(writer, *arguments, **options):
    stream = io.BytesIO()
    writer(stream, *arguments, **options)
    return stream.getvalue()


def version_73(fill):
    stream = io.BytesIO()
    with h5py.File(stream, "w", userblock_size=512) as file:
        fill(file)
    return b"MATLAB 7.3 MAT-file".ljust(512) + stream.getvalue()[512:]


def as_matlab_would(file):
    pairs = np.rec.fromarrays([C.real.T, C.imag.T], names="real,imag")
    for name, kind, values in ("C", "double", pairs), ("M", "logical", np.uint8(A.T > 0)):
        file.create_dataset(name, data=values).attrs["MATLAB_class"] = np.bytes_(kind)
    file.create_dataset("title", data=np.uint16([[72]])).attrs["MATLAB_class"] = np.bytes_("char")
    group, S = file.create_group("Problem/S"), sparse.csc_array(A)
    group.attrs["MATLAB_sparse"] = np.uint64(4)
    group.update(data=S.data, ir=np.uint64(S.indices), jc=np.uint64(S.indptr))


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("files") / "misleading.csv"

    def read(data, name="", length=None, keep_sparse=False):
        path.write_bytes(data)
        matrix = files.read(f"{path}{name}", length=length)
        return matrix if keep_sparse else dense(matrix)

    return read


def test_valid_matrix_market_files_agree_with_scipy(data_folder):
    paths = [p for p in data_folder.glob("matrix-market/**/*.mtx") if "invalid" not in p.name]
    assert len(paths) == 46
    for path in paths:
        if path.name.startswith("vector"):
            expected = [[101], [202 + 1j * ("complex" in path.name)], [0], [404]]
        else:
            # SciPy 1.11 stumbles over odd banners, and comments that are indented or spaced out.
            banner, *lines = (line.strip() for line in path.read_bytes().splitlines())
            banner = b" ".join([b"%%MatrixMarket", *banner.split()[1:]])
            plain = [banner, *(line for line in lines if line and not line.startswith(b"%")), b""]
            expected = dense(scipy.io.mmread(io.BytesIO(b"\n".join(plain))))
        assert_array_equal(dense(files.read(path)), expected, err_msg=path.name)


def test_matrix_market_may_have_fortrans_exponents(read):
    assert_array_equal(read(BANNER + b"1 1 1\n1 1 1.5D+02\n"), [[150]])


def test_invalid_matrix_market_files_get_one_line_with_their_name(data_folder):
    paths = list(data_folder.glob("matrix-market/invalid/*.mtx"))
    assert len(paths) == 31
    for path in paths:
        with pytest.raises(ValueError, match=rf"\A.*{path.name}: .*\Z"):
            files.read(path)


@pytest.mark.parametrize("name", ["illc1033", "illc1850", "well1850"])
def test_harwell_boeing_files_equal_their_matrix_market_twins(data_folder, name):
    stem = data_folder / "hb" / name
    expected, b = scipy.io.mmread(f"{stem}.mtx.gz"), scipy.io.mmread(f"{stem}_rhs1.mtx.gz")
    for suffix, b_suffix in (".rra", ".rra"), (".mtx.gz", "_rhs1.mtx.gz"):
        assert_array_equal(dense(files.read(f"{stem}{suffix}")), dense(expected))
        assert_array_equal(files.read(f"{stem}{b_suffix}", length=len(b)), b.ravel())


def test_fortran_fields_may_touch_and_omit_points_and_letters(read):
    assert_array_equal(read(BOEING), [[-1.5, -0.2], [-0.2, 0]])
    assert_array_equal(read(BOEING, length=2), [1.5, 25])


def test_scipys_harwell_boeing_files_are_read(tmp_path):
    scipy.io.hb_write(tmp_path / "a", sparse.csc_matrix(-A[:3] / 3))
    assert_array_equal(dense(files.read(tmp_path / "a")), -A[:3] / 3)


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "dia", "bsr"])
def test_every_sparse_npz_layout_is_read(read, layout):
    matrix = sparse.bsr_array(C, blocksize=(2, 3)).asformat(layout)
    assert_array_equal(read(saved(sparse.save_npz, matrix)), C)


def test_a_diagonal_far_outside_the_matrix_does_not_wrap_around(read):
    data = saved(np.savez, format="dia", shape=[2, 2], data=[[1, 2], [3, 4]], offsets=[2**32, 1])
    assert_array_equal(read(data), [[0, 4], [0, 0]])


@pytest.mark.parametrize("matrix", [A.astype(">f4"), np.asfortranarray(C), A > 0])
def test_npy_keeps_its_values_and_type(read, matrix):
    assert_array_equal(read(saved(np.save, matrix)), matrix, strict=True)


@pytest.mark.parametrize("options", [{"format": "4"}, {}, {"do_compression": True}])
@pytest.mark.parametrize("kind", [np.asarray, sparse.csc_matrix])
@pytest.mark.parametrize("matrix", [A, C, A > 0, A.astype(np.int16), np.ones((1, 1))])
def test_mat_files_give_back_what_was_saved(read, matrix, kind, options):
    data = saved(scipy.io.savemat, {"title": "text", "A": kind(matrix)}, **options)
    assert_array_equal(read(data), matrix)


def test_files_from_matlab_itself_agree_with_scipy(data_folder):
    scan, stars = data_folder / "ct/htc2022_ta_full.mat", data_folder / "images/star_cluster.mat"
    expected = scipy.io.loadmat(scan, simplify_cells=True)["CtDataFull"]["sinogram"]
    assert_array_equal(files.read(f"{scan}:CtDataFull.sinogram"), expected)
    assert_array_equal(files.read(f"{stars}:b"), scipy.io.loadmat(stars)["b"])


def test_version_73_is_transposed_and_may_be_sparse_complex_or_logical(read):
    data = version_73(as_matlab_would)
    assert_array_equal(read(data, ":Problem.S"), A)
    assert_array_equal(hdf5.load(data, "C").table, C)
    assert_array_equal(hdf5.load(data, "M").table, A > 0)
    with pytest.raises(ValueError, match=r"C \(4 by 3\), M \(4 by 3\), Problem.S \(4 by 3\)\.$"):
        read(data)


def test_version_73_names_the_missing_package(read, monkeypatch):
    monkeypatch.setattr(extras, "find_spec", lambda name: None)
    with pytest.raises(ModuleNotFoundError, match=r"h5py.*krylovreg\[cli\]"):
        read(version_73(as_matlab_would))


def test_a_name_picks_a_variable_and_without_it_they_are_listed(read):
    data = saved(np.savez, A=A, b=A[:, 0])
    assert_array_equal(read(data, ":b"), A[:, 0])
    for name in "", ":x":
        with pytest.raises(ValueError, match=r"A \(4 by 3\), b \(4\)"):
            read(data, name)


def test_colons_in_drives_and_real_names_are_kept(monkeypatch):
    there = {r"C:\a.mat", "12", "12:30.csv"}
    monkeypatch.setattr("os.path.lexists", there.__contains__)
    for file in there:
        assert reading.locate(file) == (Path(file), None)
        assert reading.locate(f"{file}:b") == (Path(file), "b")


def test_pickles_are_refused(read):
    objects = np.array([{}], dtype=object)
    for data in saved(np.save, objects), saved(np.savez, objects), pickle.dumps(A):
        with pytest.raises(ValueError, match="pickle"):
            read(data)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (BANNER.replace(b"general", b"symmetric") + b"2 2 2\n1 2 5\n2 1 5\n", "both sides"),
        (BANNER + b"2 2 1\n1.5 1 5\n", "row index 1.5"),
        (BANNER + b"2 2 1\n2 1 nan\n", "row 2, column 1 is nan"),
        (BANNER + b"2 2 2\n%\n\n2 1 1,5\n1 1 1\n", "line 5 should hold 3 numbers: '2 1 1,5'"),
        (BANNER + b"2 2 2\n1 1 1\n2 1", "line 4 should hold 3 numbers: '2 1'"),
        (
            saved(np.savez, format="csr", shape=[2, 2], data=[1], indices=[9], indptr=[0, 1, 1]),
            "10",
        ),
        (gzip.compress(b"1 2\n3 4\n")[:-9], "cut short"),
    ],
    ids=range(7),
)
def test_a_file_that_could_give_a_wrong_matrix_is_refused(read, data, cause):
    with pytest.raises(ValueError, match=cause):
        read(data)


def absurd_files():
    huge, million = 10**12, struct.pack("=2i", 10**6, 10**6)
    yield BANNER + b"3 3 %d\n1 1 1\n" % huge
    yield BANNER + b"%d 3 1\n1 1 1\n" % huge
    yield BANNER.replace(b"coordinate", b"array") + b"50000 50000\n1\n"
    yield BOEING.replace(b" 2             0", b" %d 0" % huge)
    for shape in (huge,), (50000, 50000):
        header = {"shape": shape, "fortran_order": False, "descr": "<f8"}
        yield saved(np.lib.format.write_array_header_1_0, header)
        yield version_73(lambda file, shape=shape: file.create_dataset("A", shape, "f8"))
    yield saved(np.savez, format="coo", shape=[huge, 2], data=[1], row=[0], col=[0])
    for version in "45":
        data = saved(scipy.io.savemat, {"A": A}, format=version)
        yield data.replace(struct.pack("=2i", 4, 3), million)
    packed = zlib.compress(struct.pack("=II", 14, 2**32 - 8))
    yield data[:128] + struct.pack("=II", 15, len(packed)) + packed
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("A.npy", saved(np.save, A))
        archive.infolist()[0].file_size = 2**31
    yield stream.getvalue()
    yield gzip.compress(b"0\n" * 2**19)
    yield gzip.compress(b"0\n" * 2**19) * 1000


@pytest.mark.parametrize("data", list(absurd_files()), ids=lambda data: len(data))
def test_a_small_file_that_claims_to_be_huge_is_refused_in_little_memory(read, data, monkeypatch):
    monkeypatch.setattr(limits, "FREE_GZIP_BYTES", 2**22)
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match=r"limit|declares"):
            read(data)
        assert tracemalloc.get_traced_memory()[1] < 2**25
    finally:
        tracemalloc.stop()


SEEDS = {
    "coordinate": saved(scipy.io.mmwrite, sparse.coo_array(C)),
    "array": saved(scipy.io.mmwrite, A.T @ A),
    "gzip": gzip.compress(saved(np.savetxt, A), mtime=0),
    "boeing": BOEING,
    "npy": saved(np.save, A),
    "npz": saved(sparse.save_npz, sparse.csr_array(A)),
    "mat4": saved(scipy.io.savemat, {"A": sparse.csc_matrix(C)}, format="4"),
    "mat5": saved(scipy.io.savemat, {"P": {"A": sparse.csc_matrix(C)}}),
    "mat7": saved(scipy.io.savemat, {"A": C}, do_compression=True),
    "mat73": version_73(lambda file: file.create_dataset("A", data=A)),
    "octave": b"# name: S\n# type: sparse complex matrix\n# nnz: 1\n# rows: 2\n# columns: 2\n"
    b"1 2 (3,4)\n# name: c\n# type: cell\n# rows: 0\n# columns: 0\n",
    "csv": b'Title\ni;a;b\n1;"1,5";2\n2;3;-4e1\n',
    "column": b"b\n1,5\n2\n3\n4\n",
}
PIECES = st.binary(max_size=4) | st.sampled_from(
    [
        b"\xff\xff\xff\x7f",
        b"\0",
        b"9" * 13,
        b"nan",
        b"1e999",
        *(b"%c" % c for c in b'\n\t ,;"-.0j#'),
    ]
)
EDITS = st.lists(st.tuples(st.integers(0, 999), PIECES, st.none() | st.integers(0, 40)), max_size=3)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("kind", SEEDS)
def test_a_mangled_file_gives_finite_numbers_or_one_line(read, kind):
    # Each file of version 7.3 starts a process.
    @settings(max_examples=5 if kind == "mat73" else 150, derandomize=True, deadline=None)
    @given(EDITS, st.sampled_from([None, 2, 4]))
    def check(edits, length):
        data = bytearray(SEEDS[kind])
        for place, piece, cut in edits:
            at = place * len(data) // 1000
            data[at : at + (len(piece) if cut is None else cut)] = piece
        try:
            matrix, message = read(data, length=length, keep_sparse=True), ""
        except ValueError as error:
            matrix, message = None, str(error)
        if matrix is None:
            assert "misleading.csv: " in message
            assert "\n" not in message
        else:
            assert np.isfinite(matrix.data if sparse.issparse(matrix) else matrix).all()

    check()


def test_octaves_hdf5_is_transposed_and_plain_hdf5_is_not():
    def put(parent, name, kind, value=None):
        group = parent.create_group(name)
        group.attrs["OCTAVE_NEW_FORMAT"], group["type"] = np.uint8(1), np.bytes_(kind)
        if value is None:
            return group.create_group("value")
        return group.create_dataset("value", data=value)

    stream, S = io.BytesIO(), sparse.csc_array(A)
    with h5py.File(stream, "w") as file:
        file["plain"] = A
        put(file, "A", "matrix", A.T)
        put(file, "title", "string", np.int8([[72]]))
        put(file, "E", "matrix", [0, 3]).parent.attrs["OCTAVE_EMPTY_MATRIX"] = np.uint8(1)
        put(put(file, "P", "scalar struct"), "A", "matrix", A.T)
        parts = {"nr": 4, "nc": 3, "cidx": S.indptr, "ridx": S.indices, "data": S.data}
        put(file, "S", "sparse matrix").update(parts)
    for name in "plain", "A", "A.value", "P.A", "S":
        assert_array_equal(dense(hdf5.load(stream.getvalue(), name).table), A)
    assert hdf5.load(stream.getvalue(), "E").table.size == 0
    with pytest.raises(ValueError, match="no array named 'title'"):
        hdf5.load(stream.getvalue(), "title")


def test_a_compressed_variable_needs_all_its_bytes_but_no_end(read):
    def with_body(packed):
        return data[:128] + struct.pack("=II", 15, len(packed)) + packed

    data, stream = saved(scipy.io.savemat, {"A": A}), zlib.compressobj()
    packed = stream.compress(data[128:]) + stream.flush(zlib.Z_SYNC_FLUSH)
    assert_array_equal(read(with_body(packed)), A)
    with pytest.raises(ValueError, match="cut short"):
        read(with_body(packed[:-12]))


@pytest.mark.parametrize(
    ("form", "line"),
    [
        (b"(2(1P,E9.2))", b"-1.50E+00-2.00E-01"),
        (b"(2(1X,E9.2))", b" -1.50E+00 -2.00E-01"),
        (b"(1P,2(2X,E9.2E2))", b"**-1.50E+00**-2.00E-01"),
        (b"(1X,1P2F5.1)", b" -15.0 -2.0"),
    ],
)
def test_fortran_formats_may_have_groups_scales_and_gaps(read, form, line):
    data = BOEING.replace(b"(1P,2D9.2)", form).replace(b"-1.50D 00-2.00-001", line)
    assert_array_equal(read(data), [[-1.5, -0.2], [-0.2, 0]])
