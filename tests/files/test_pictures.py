import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps, PngImagePlugin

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


@pytest.mark.parametrize("subifds", [1, None])
def test_a_thumbnail_that_comes_first_is_passed_over(tmp_path, subifds):
    with tifffile.TiffWriter(tmp_path / "a.tif") as file:
        file.write(noise(3)[::2, ::2], subfiletype=1, subifds=subifds, photometric="rgb")
        file.write(noise(3), photometric="rgb")
    np.testing.assert_array_equal(pictures.read(tmp_path / "a.tif").pixels, noise(3))


def test_an_unspecified_channel_is_not_alpha(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", noise(4), photometric="rgb", extrasamples=["unspecified"])
    np.testing.assert_array_equal(pictures.read(tmp_path / "a.tif").pixels, noise(4)[..., :3])


def test_a_palette_of_eight_bits_is_not_black(tmp_path):
    levels = np.tile(np.arange(256, dtype="u2"), (3, 1))
    tifffile.imwrite(tmp_path / "a.tif", noise(1)[..., 0], photometric="palette", colormap=levels)
    np.testing.assert_array_equal(pictures.read(tmp_path / "a.tif").pixels, noise(1))


def test_a_lossless_jpeg_is_exact_and_one_of_twelve_bits_is_refused_as_such(tmp_path):
    path = tmp_path / "a.jpg"
    path.write_bytes(imagecodecs.jpeg8_encode(noise(1), lossless=True))
    np.testing.assert_array_equal(pictures.read(path).pixels, noise(1))
    assert pictures.read(path).rounding == 12**-0.5
    path.write_bytes(imagecodecs.jpeg8_encode(noise(1, np.uint16) >> 4, bitspersample=12))
    with pytest.raises(ValueError, match="other than 8 bits"):
        pictures.read(path)


def test_long_text_and_empty_exif_do_not_hide_sound_pixels(tmp_path):
    path, text = tmp_path / "a.png", PngImagePlugin.PngInfo()
    text.add_itxt("XML:com.adobe.xmp", " " * 2**21, zip=True)
    for options in {"pnginfo": text}, {"exif": b"Exif\0\0"}, {"exif": b"Exif\0\0II*\0"}:
        Image.fromarray(noise(3)).save(path, **options)
        np.testing.assert_array_equal(pictures.read(path).pixels, noise(3))
    Image.fromarray(noise(3)).save(path, "JPEG", exif=b"Exif\0\0\0\0")
    assert pictures.read(path).pixels.shape == (9, 12, 3)


def test_a_png_keeps_its_gamma_and_its_code_points(tmp_path):
    path, chunks = tmp_path / "a.png", PngImagePlugin.PngInfo()
    chunks.add(b"gAMA", (100_000).to_bytes(4))
    chunks.add(b"cICP", bytes([9, 16, 0, 1]))
    Image.fromarray(noise(3)).save(path, pnginfo=chunks)
    pictures.write(path, pictures.read(path))
    with Image.open(path) as image:
        assert image.info["gamma"] == 1
    assert b"cICP\x09\x10\0\1" in path.read_bytes()


def test_jpeg_inside_tiff_has_the_rounding_of_a_jpeg(tmp_path):
    Image.fromarray(noise(3)).save(tmp_path / "a.jpg", quality=60)
    Image.fromarray(noise(3)).save(tmp_path / "a.tif", compression="jpeg", quality=60)
    tifffile.imwrite(
        tmp_path / "b.tif", noise(3), compression="jpeg", compressionargs={"level": 60}
    )
    jpeg, *tiffs = (pictures.read(tmp_path / name).rounding for name in ("a.jpg", "a.tif", "b.tif"))
    assert tiffs == [jpeg, jpeg]
    assert jpeg > 1
