"""Read and write photographs, keeping their depth, their colour and their opacity.

Pillow cuts 16-bit colour to 8 bits without a word, so such files go through other libraries.
"""

import io
import logging
import math
import struct
import warnings
import zlib
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from krylovreg.core import extras
from krylovreg.core.vectors import Array
from krylovreg.files import contents

MAX_PIXELS, MAX_SIDE = 50_000_000, 30_000
SUFFIXES = (".png", ".tif", ".tiff", ".jpg", ".jpeg")
_PNG, _JPEG, _TIFF = b"\x89PNG", b"\xff\xd8\xff", (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_ORIENTATION = 274  # the tag's number, in EXIF and in TIFF
_COLOUR_CHUNKS, _TEXT_CHUNKS = (b"gAMA", b"cHRM", b"sRGB", b"cICP"), (b"zTXt", b"iTXt")


@dataclass(frozen=True)
class Picture:
    """An upright picture of 8 or 16 bits.

    `pixels` is rows × columns × channels: grey or RGB, and then perhaps alpha. `profile` is the
    ICC profile. `rounding` is the standard deviation of the error from storing a pixel.
    `colour_chunks` are a PNG's other statements on colour, such as its gamma, as they were stored.
    """

    pixels: Array
    profile: bytes | None = None
    rounding: float = 12**-0.5
    colour_chunks: bytes = b""

    @property
    def colours(self) -> int:
        return 1 if self.pixels.shape[2] < 3 else 3

    @property
    def has_alpha(self) -> bool:
        return bool(self.pixels.shape[2] > self.colours)

    def __str__(self) -> str:
        kind = ("grey" if self.colours == 1 else "colour") + " with alpha" * self.has_alpha
        rows, columns, _ = self.pixels.shape
        return f"{columns} x {rows}, {8 * self.pixels.itemsize}-bit {kind}"


def recognizes(path: Path) -> bool:
    """Say whether there is a PNG, JPEG or TIFF file at this path."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(4).startswith((_PNG, _JPEG, *_TIFF))


def read(path: Path) -> Picture:
    """Read a PNG, JPEG or TIFF file, or raise ValueError or OSError with the file and the cause."""
    extras.require("cli", "A picture", "PIL", "imagecodecs", "tifffile")
    for library in ("imagecodecs", "tifffile"):
        logging.getLogger(library).setLevel(logging.CRITICAL)
    # The decoders warn only of metadata that is not used.
    with contents.naming(path, path), warnings.catch_warnings(action="ignore"):
        data = path.read_bytes()
        if not data.startswith((_PNG, _JPEG, *_TIFF)):
            raise ValueError("it is not a PNG, JPEG or TIFF picture." if data else "it is empty.")
        reader = _tiff if data.startswith(_TIFF) else _png if data.startswith(_PNG) else _jpeg
        try:
            picture, orientation = reader(data)
        except (_Refused, MemoryError):
            raise
        except Exception as error:  # the decoders have no common type of error
            raise ValueError(f"the picture is damaged or cut short ({error}).") from None
    return replace(picture, pixels=_upright(picture.pixels, orientation))


def check_format(path: Path, picture: Picture | None = None) -> None:
    """Refuse a name whose format is unknown, or cannot hold this picture."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise ValueError(f"{path} must end in one of {', '.join(SUFFIXES)}.")
    if picture and suffix.startswith(".j") and (picture.has_alpha or picture.pixels.itemsize > 1):
        raise ValueError(f"{path}: JPEG cannot hold this picture ({picture}). Use .png or .tif.")


def write(path: Path, picture: Picture) -> None:
    """Write a picture in the format that the suffix names."""
    import imagecodecs
    import tifffile
    from PIL import Image

    check_format(path, picture)
    pixels, profile = picture.pixels, picture.profile
    pixels = np.ascontiguousarray(pixels[..., 0] if pixels.shape[2] == 1 else pixels)
    if path.suffix.lower() == ".png":
        png = bytes(imagecodecs.png_encode(pixels))
        colour = picture.colour_chunks + (_profile_chunk(profile) if profile else b"")
        path.write_bytes(png[:33] + colour + png[33:])  # right after the header
    elif path.suffix.lower().startswith(".t"):
        tifffile.imwrite(
            path,
            pixels,
            photometric="minisblack" if picture.colours == 1 else "rgb",
            planarconfig="contig" if pixels.ndim == 3 else None,
            extrasamples=["unassalpha"] if picture.has_alpha else None,
            compression="zlib",
            metadata=None,
            extratags=[(34675, 7, len(profile), profile, True)] if profile else [],
        )
    else:
        Image.fromarray(pixels).save(path, "JPEG", quality=95, subsampling=0, icc_profile=profile)


class _Refused(ValueError):
    """The file may be sound, but is of no use here."""


def _check_size(columns: int, rows: int, frames: int) -> None:
    if not 0 < rows * columns <= MAX_PIXELS or max(rows, columns) > MAX_SIDE:
        raise _Refused(
            f"it declares {columns} x {rows} pixels. The limits are {MAX_PIXELS:,} in all and "
            f"{MAX_SIDE:,} a side."
        )
    if frames > 1:
        raise _Refused("it holds several pictures. Save the one that you want by itself.")


def _png(data: bytes) -> tuple[Picture, Any]:
    import imagecodecs
    from PIL.PngImagePlugin import PngImageFile

    def load(data: bytes) -> Any:
        image = PngImageFile(io.BytesIO(data))
        _check_size(image.width, image.height, image.n_frames)
        image.load()
        return image

    try:
        image = load(data)
    except ValueError:  # Pillow refuses long packed text
        data = data[:8] + b"".join(c for c in _chunks(data) if c[4:8] not in _TEXT_CHUNKS)
        image = load(data)
    # Byte 24 is the bit depth.
    pixels = np.atleast_3d(imagecodecs.png_decode(data)) if data[24] == 16 else _pixels(image)
    colour = b"".join(chunk for chunk in _chunks(data) if chunk[4:8] in _COLOUR_CHUNKS)
    picture = Picture(pixels, image.info.get("icc_profile"), colour_chunks=colour)
    return _from_palette(picture) if image.mode == "P" else picture, _orientation(image)


def _chunks(png: bytes) -> Iterator[bytes]:
    end = 8
    while end < len(png):
        start, end = end, end + 12 + int.from_bytes(png[end : end + 4])
        yield png[start:end]


def _jpeg(data: bytes) -> tuple[Picture, Any]:
    from PIL.JpegImagePlugin import JpegImageFile

    try:
        image = JpegImageFile(io.BytesIO(data))
    except SyntaxError as error:
        if "-bit layers" not in str(error):
            raise
        raise _Refused("it is a JPEG of other than 8 bits. Save it as a PNG or TIFF.") from None
    _check_size(image.width, image.height, 1)
    if image.mode == "CMYK":
        raise _Refused("its colours are CMYK. Convert it to RGB.")
    picture = Picture(_pixels(image), image.info.get("icc_profile"), _jpeg_rounding(data))
    return picture, _orientation(image)


def _jpeg_rounding(data: bytes) -> float:
    """JPEG rounds cosine coefficients. Only the lowest frequencies outlast a blur."""
    from PIL.JpegImagePlugin import JpegImageFile

    with suppress(SyntaxError, KeyError):  # it has 12 bits, or is lossless
        image: Any = JpegImageFile(io.BytesIO(data))
        steps = np.reshape(image.quantization[image.layer[0][3]], (8, 8))[:3, :3]
        return math.hypot(1, steps.mean()) * Picture.rounding
    return Picture.rounding


def _pixels(image: Any) -> Array:
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    return np.atleast_3d(image.convert(mode + "A" * image.has_transparency_data))


def _orientation(image: Any) -> Any:
    with suppress(SyntaxError, struct.error):  # the EXIF block is empty or broken
        return image.getexif().get(_ORIENTATION)


def _tiff(data: bytes) -> tuple[Picture, Any]:
    import tifffile

    with tifffile.TiffFile(io.BytesIO(data)) as file:
        # A thumbnail may come first, with the picture after it or under it.
        first: Any = file.pages[0]
        pages = [*file.pages[:3], *((first.pages or [])[:8] if first.is_reduced else [])]
        full = [page for page in pages if not getattr(page, "is_reduced", False)]
        page: Any = full[0] if full else first
        _check_size(page.imagewidth, page.imagelength, page.imagedepth + len(full[1:]))
        if page.is_tiled:
            _check_size(page.tilewidth, page.tilelength, page.tiledepth)
        kind = tifffile.PHOTOMETRIC(page.photometric).name
        kind = "RGB" if kind == "YCBCR" and page.compression == 7 else kind  # as JPEG decodes it
        colours = {"MINISBLACK": 1, "MINISWHITE": 1, "PALETTE": 1, "RGB": 3}.get(kind)
        if colours is None or page.samplesperpixel - colours not in (0, 1):
            raise _Refused(f"it has {page.samplesperpixel} {kind} channels. Use grey or RGB.")
        if page.sampleformat != 1 or page.bitspersample not in (8, 16):
            raise _Refused(
                f"its pixels are {page.dtype} of {page.bitspersample} bits. Save it with unsigned "
                "integers of 8 or 16 bits."
            )
        pixels = page.asarray()
        pixels = np.atleast_3d(np.moveaxis(pixels, 0, -1) if page.axes[0] == "S" else pixels)
        if tuple(page.extrasamples) == (0,):  # a channel of no stated meaning is not alpha
            pixels = pixels[..., :colours]
        picture = Picture(pixels, page.tags.valueof(34675))
        if page.compression == 7:
            strip = data[page.dataoffsets[0] :][: page.databytecounts[0]]
            jpeg = page.jpegtables[:-2] + strip[2:] if page.jpegtables else strip
            picture = replace(picture, rounding=_jpeg_rounding(jpeg))
        if kind == "MINISWHITE":
            pixels[..., 0] = ~pixels[..., 0]
        elif kind == "PALETTE":
            # A palette has 16 bits, but some writers fill it with values of 8.
            shift = 8 if pixels.itemsize == 1 and page.colormap.max() > 255 else 0
            palette = (page.colormap.T >> shift).astype(pixels.dtype)
            pixels = np.dstack([palette[pixels[..., 0]], pixels[..., 1:]])
            picture = _from_palette(replace(picture, pixels=pixels))
        elif tuple(page.extrasamples) == (1,):  # the colours were multiplied by alpha
            white = np.iinfo(pixels.dtype).max
            plain = pixels[..., :-1] / np.maximum(pixels[..., -1:], 1) * white
            pixels[..., :-1] = plain.round().clip(0, white)
        return picture, page.tags.valueof(_ORIENTATION) or first.tags.valueof(_ORIENTATION)


def _from_palette(picture: Picture) -> Picture:
    """Keep a palette of greys grey, unless it comes with a colour profile."""
    rgb = picture.pixels[..., :3]
    if picture.profile or (rgb != rgb[..., :1]).any():
        return picture
    return replace(picture, pixels=picture.pixels[..., 2:])


def _upright(pixels: Array, orientation: Any) -> Array:
    if orientation in (5, 6, 7, 8):
        pixels = pixels.swapaxes(0, 1)
    if orientation in (2, 3, 6, 7):
        pixels = pixels[:, ::-1]
    return pixels[::-1] if orientation in (3, 4, 7, 8) else pixels


def _profile_chunk(profile: bytes) -> bytes:
    body = b"iCCPICC profile\0\0" + zlib.compress(profile)
    return (len(body) - 4).to_bytes(4) + body + zlib.crc32(body).to_bytes(4)
