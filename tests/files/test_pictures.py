import zlib

import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

from krylovreg.files import pictures


def noise(channels, dtype=np.uint8):
    return np.random.default_rng(0).integers(
        np.iinfo(dtype).max, size=(9, 12, channels), dtype=dtype
    )


@pytest.mark.parametrize("suffix", [".png", ".TIF"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
def test_every_bit_and_the_profile_survive_a_round_trip(tmp_path, channels, dtype, suffix):
    path, pixels = tmp_path / f"a{suffix}", noise(channels, dtype)
    pictures.write(path, pictures.Picture(pixels, b"a profile"))
    picture = pictures.read(path)
    np.testing.assert_array_equal(picture.pixels, pixels, strict=True)
    assert picture.profile == b"a profile"
    if dtype is np.uint8:
        with Image.open(path) as image:
            np.testing.assert_array_equal(np.atleast_3d(image), pixels)


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_a_picture_is_turned_as_pillow_shows_it(tmp_path, orientation, suffix):
    path, exif = tmp_path / f"a{suffix}", Image.Exif()
    exif[274] = orientation
    Image.fromarray(noise(3)).save(path, exif=exif)
    with Image.open(path) as image:
        np.testing.assert_array_equal(pictures.read(path).pixels, ImageOps.exif_transpose(image))


@pytest.mark.parametrize(
    ("name", "options", "mode"),
    [("a.png", {}, "RGB"), ("a.png", {"transparency": 3}, "RGBA"), ("a.tif", {}, "RGB")],
)
def test_a_palette_gives_its_colours(tmp_path, name, options, mode):
    Image.fromarray(noise(3)).quantize(20).save(tmp_path / name, **options)
    with Image.open(tmp_path / name) as image:
        np.testing.assert_array_equal(pictures.read(tmp_path / name).pixels, image.convert(mode))


def test_the_layout_of_a_tiff_does_not_matter(tmp_path):
    path, pixels = tmp_path / "a.tif", noise(3, np.uint16)
    layout = {"planarconfig": "separate", "byteorder": ">", "compression": "lzw"}
    tifffile.imwrite(path, np.moveaxis(pixels, 2, 0), photometric="rgb", **layout)
    np.testing.assert_array_equal(pictures.read(path).pixels, pixels, strict=True)
    tifffile.imwrite(path, 65535 - pixels[..., 0], photometric="miniswhite")
    np.testing.assert_array_equal(pictures.read(path).pixels, pixels[..., :1])


@pytest.mark.parametrize("suffix", [".png", ".jpg", ".tif"])
def test_a_file_cut_short_is_refused(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    pictures.write(path, pictures.Picture(noise(3)))
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(ValueError, match="damaged or cut short"):
        pictures.read(path)


def test_a_huge_declared_size_is_refused_before_decoding(tmp_path):
    path = tmp_path / "a.png"
    pictures.write(path, pictures.Picture(noise(1)))
    data = path.read_bytes()
    header = b"IHDR" + (20_000).to_bytes(4) * 2 + data[24:29]
    path.write_bytes(data[:12] + header + zlib.crc32(header).to_bytes(4) + data[33:])
    with pytest.raises(ValueError, match="declares 20000 x 20000"):
        pictures.read(path)


@pytest.mark.parametrize(
    ("pixels", "photometric", "words"),
    [
        (np.ones((2, 9, 9), np.uint8), "minisblack", "several pictures"),
        (np.ones((9, 9), np.float32), "minisblack", "float32"),
        (np.ones((9, 9, 4), np.uint8), "separated", "Use grey or RGB"),
    ],
)
def test_a_tiff_that_could_not_be_kept_is_refused(tmp_path, pixels, photometric, words):
    tifffile.imwrite(tmp_path / "a.tif", pixels, photometric=photometric)
    with pytest.raises(ValueError, match=words):
        pictures.read(tmp_path / "a.tif")
