"""``krylovreg deblur``: restore a blurred photograph."""

import argparse
import sys
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from krylovreg.core.vectors import Array
    from krylovreg.files.pictures import Picture
    from krylovreg.photographs.background import Reading
    from krylovreg.photographs.spectrum import Width

MAX_SIGMA, MAX_PSF = 64, 513
SHARP = 0.75  # photographs that look sharp show a σ up to this
BLURRED = 1.1  # and up to this without their sharpest edges
NARROWER = 0.85, 0.75, 0.6  # a given blur is too wide if it is far likelier at such a size
RIVAL = 1.3  # another estimate of σ is worth a warning if it is this many times wider
SMOOTHED = 6  # or this many times narrower
# By how much −2 log of the likelihood must fall to find a background, and to warn of the width.
LIKELIER, FAR_LIKELIER = 10, 40
EXAMPLES = """files:
  PNG, JPEG or TIFF, of 8 or 16 bits and up to 50 million pixels. The output keeps
  the size, the depth, the colour and the alpha channel. The noise is estimated.
  Transparent parts, bars, scale bars, saturated and hot pixels are left as they are.

examples:
  krylovreg deblur photo.png -o sharp.png                  estimate the blur
  krylovreg deblur photo.png -o sharp.png --sigma 2 --prior edges
  krylovreg deblur photo.jpg -o sharp.tif --psf star.png   a picture of one point
  krylovreg deblur scan.tif -o sharp.tif --psf shake.csv   any matrix file

Without --sigma or --psf, the blur is taken to be Gaussian or a disk, and its width
is estimated. That takes the scene itself to be sharp. If it is soft by nature, or if
edges get halos, pass a smaller --sigma than the one printed.
"""


class _Survey(NamedTuple):
    """The colours without defects and stripes, and the pixels that are no data or are defects."""

    data: "Array"
    hidden: "Array"
    defects: "Array"


def add_to(commands: argparse._SubParsersAction) -> argparse.ArgumentParser:
    summary = "sharpen a blurred photograph, choosing the regularization automatically"
    parser = commands.add_parser("deblur", help=summary, description=summary, epilog=EXAMPLES)
    add = parser.add_argument
    add("photo", type=Path, metavar="PHOTO", help="the blurred picture")
    add("-o", "--output", type=Path, required=True, metavar="FILE", help=".png, .tif or .jpg")
    blur = parser.add_mutually_exclusive_group().add_argument
    blur("--sigma", type=float, metavar="S", help="a Gaussian blur's standard deviation, in pixels")
    blur("--psf", metavar="FILE", help="the point spread function, centred: a picture or a matrix")
    add(
        "--prior",
        choices=("smooth", "edges"),
        default="smooth",
        help="edges (total variation) is sharper and slower; the default is smooth",
    )
    add("--force", action="store_true", help="let -o replace an existing file")
    return parser


def run(arguments: argparse.Namespace) -> int:
    from krylovreg.files import atomic, pictures, reading
    from krylovreg.photographs.deblurring import disk_psf, gaussian_psf

    sigma, output = arguments.sigma, arguments.output
    if sigma is not None and not 0.1 <= sigma <= MAX_SIGMA:
        raise ValueError(f"--sigma must be from 0.1 to {MAX_SIGMA}, not {sigma:g}.")
    pictures.check_format(output)
    atomic.check(output, overwrite=arguments.force)
    readings = [] if arguments.psf is None else _read_psf(arguments.psf)
    picture = pictures.read(arguments.photo)
    pictures.check_format(output, picture)
    _tell(f"{arguments.photo}: {picture}")
    try:
        survey, width = _survey(picture, readings[0].psf if readings else None, sigma)
        data, hidden, _ = survey
        if width.radius and not sigma:
            _tell(f"  estimated blur: a disk of radius {width.radius:.3g}, as from defocus")
            psf: Array | None = disk_psf(width.radius)
        elif not readings:
            sigma = sigma or _sigma(width)
            psf = gaussian_psf(sigma) if sigma else None
        else:
            psf = _choose_psf(arguments.psf, readings, picture, data, hidden)
        if psf is not None:
            picture, sharp = _restore(picture, survey, psf, arguments.prior)
            if given := arguments.psf or (arguments.sigma and f"--sigma {sigma:g}"):
                _check_width(given, psf, *_grey(picture, data, hidden | sharp))
    except MemoryError:
        raise ValueError(f"{arguments.photo} does not fit in memory. Crop it.") from None
    with atomic.writing(output, overwrite=arguments.force) as draft:
        pictures.write(draft, picture)
        inputs = [arguments.photo, *([reading.locate(arguments.psf)[0]] if arguments.psf else [])]
        if atomic.is_among(output, inputs):
            _tell(f"Kept the input {output} as {atomic.back_up(output)}")
    _tell(f"Wrote {output}")
    return 0


def _read_psf(spec: str) -> "list[Reading]":
    import numpy as np

    from krylovreg import files
    from krylovreg.core.checks import as_numbers
    from krylovreg.files import pictures
    from krylovreg.photographs import background

    if pictures.recognizes(Path(spec)):
        picture = pictures.read(Path(spec))
        channels = list(np.moveaxis(picture.pixels, 2, 0)[: picture.colours].astype(float))
        psf = np.mean(channels, axis=0)
        if picture.has_alpha:
            psf *= picture.pixels[..., -1]
    else:
        psf, channels = files.read(spec), []
    if psf.ndim != 2 or max(psf.shape) > MAX_PSF or psf.dtype.kind == "c":
        raise ValueError(
            f"{spec}: a psf must be a real matrix of at most {MAX_PSF} rows and columns, not "
            f"{psf.dtype} of shape {psf.shape}."
        )
    psf = as_numbers("psf", psf).astype(float)
    peak = abs(psf).max() or 1.0
    clipped = any(map(background.is_clipped, [psf, *channels]))
    scene = background.is_scene(psf / peak)
    readings = background.readings(psf / peak)
    psf = readings[0].psf
    if psf.sum() <= 1e-3 * abs(psf).sum():
        raise ValueError(f"{spec}: the entries of a psf must have a clearly positive sum.")
    if scene:
        _tell(
            f"krylovreg: warning: {spec} does not look like one spot or streak. A psf is the "
            "picture of a single point of light, and any other can ruin the result."
        )
    elif np.median(psf) > psf.mean() and psf[psf.shape[0] // 2, psf.shape[1] // 2] < psf[0, 0]:
        _tell(f"krylovreg: warning: {spec} looks dark on light. A psf is light on black.")
    elif clipped:
        _tell(
            f"krylovreg: warning: {spec} has a flat top, as if overexposed. Such a psf is too "
            "wide, and can make the picture worse. Use a fainter star or a shorter exposure."
        )
    return [r._replace(psf=r.psf / r.psf.sum()) for r in readings if r.psf.sum() > 0]


def _choose_psf(
    spec: str, readings: "list[Reading]", picture: "Picture", data: "Array", hidden: "Array"
) -> "Array":
    """Let the picture decide between the readings of a psf, and say what became of it."""
    import numpy as np

    from krylovreg.photographs import background
    from krylovreg.photographs.spectrum import weigh_blurs

    psf, level, moved, tight = readings[0]
    if len(readings) > 1:
        costs = weigh_blurs(*_grey(picture, data, hidden), [r.psf for r in readings])[:, 0]
        costs[0] -= LIKELIER
        psf, level, moved, tight = readings[costs.argmin()]
    if level:
        _tell(f"{spec}: a background of {level:.2%} of the peak was taken off")
    if moved:
        _tell(f"{spec}: its light was moved by {moved:.1f} pixels, to the centre")
    elif (shift := np.hypot(*background.offset(psf))) > 0.75:
        rows, columns = -background.offset(psf)
        _tell(
            f"krylovreg: warning: {spec} has its light {shift:.1f} pixels off centre, so the "
            "picture moves as far. If that is not meant, centre it with "
            f"scipy.ndimage.shift(psf, ({rows:z.1f}, {columns:z.1f})), or crop it around its light."
        )
    if tight:
        _tell(
            f"krylovreg: warning: {spec} leaves little room around its light, so a background "
            "cannot be told from blur. If it shows a star, crop it more widely."
        )
    if (2 * background.reach(psf) > data.shape[1:]).all():
        _tell(
            f"krylovreg: warning: {spec} spreads its light over more than half the picture. "
            "Check that it is the psf, and at the picture's scale."
        )
    return psf


def _grey(picture: "Picture", data: "Array", hidden: "Array") -> "tuple[Array, float, Array]":
    """Return the mean of the colours, the least noise that it can have, and its usable pixels."""
    from krylovreg.photographs.deblurring import usable

    return data.mean(axis=0), picture.rounding / len(data) ** 0.5, usable(hidden.max(axis=0))


def _check_width(given: str, psf: "Array", grey: "Array", noise: float, seen: "Array") -> None:
    from krylovreg.photographs.spectrum import weigh_blurs

    cost, *narrower = weigh_blurs(grey, noise, seen, [psf], (1, *NARROWER))[0]
    if min(narrower) < cost - FAR_LIKELIER:
        _tell(
            f"krylovreg: warning: {given} is wider than the finest detail suggests. If you see "
            "halos, leave it out to have the blur estimated. But keep it if that detail comes "
            "from enlarging, a sharp inset or blotchy noise, which mislead the estimate."
        )


def _survey(
    picture: "Picture", psf: "Array | None", sigma: float | None
) -> "tuple[_Survey, Width]":
    """Find what is not the scene, and the blur's width, which is 0 if it is not needed."""
    import numpy as np

    from krylovreg.photographs.defects import repaired
    from krylovreg.photographs.masks import not_scene, sharp_edges
    from krylovreg.photographs.spectrum import Width, fit_width
    from krylovreg.photographs.stripes import without_stripes

    colours = np.moveaxis(picture.pixels, 2, 0)[: picture.colours]
    alpha = picture.pixels[..., -1]  # some programs fill one that they do not use with 0
    clear = np.broadcast_to((picture.has_alpha and alpha.any()) & (alpha == 0), colours.shape)
    data = np.array([repaired(channel, picture.rounding, psf) for channel in colours])
    hidden = clear | [not_scene(channel, picture.rounding, psf) for channel in data]
    defects = (data != colours) & ~hidden
    data = np.array([without_stripes(b, ~mask) for b, mask in zip(data, hidden, strict=True)])
    survey = _Survey(data, hidden, defects)
    if psf is not None or (sigma and not defects.any() and (hidden == clear).all()):
        return survey, Width(0.0, 0.0)
    grey, least_noise, seen = _grey(picture, data, hidden)
    width = fit_width(grey, least_noise, seen)
    # A few sharp edges, such as the rim of the field of view, hide the blur of all the rest.
    if not width.radius and (edges := sharp_edges(grey, picture.rounding) & seen).any():
        rest = fit_width(grey, least_noise, seen & ~edges)
        width = rest if rest.low > max(width.sigma, BLURRED) else width
    if (
        width.sigma <= SHARP and not width.radius
    ):  # abrupt rims and lone pixels then belong to the scene
        survey = _Survey(colours, clear, np.zeros_like(defects))
    return survey, width


def _sigma(width: "Width") -> float | None:
    """Return the σ to undo, or None if there is no blur to be seen."""
    if width.sigma <= SHARP or width.low < width.sigma / 2:
        _tell("  No blur can be seen, so the picture is left as it is. --sigma sharpens it anyway.")
        _tell("  Camera shake is not recognized, and needs --psf.")
        return None
    sigma = float(f"{width.sigma:.3g}")  # so that passing it back gives the same picture
    _tell(f"  estimated blur: --sigma {sigma:g}")
    _tell(
        "  That takes the scene to be sharp. If it is soft by nature, as cells or clouds are,\n"
        "  it comes out distorted. Then pass the instrument's own --sigma or --psf."
    )
    if width.rival > RIVAL * sigma:
        _tell(
            "krylovreg: warning: the finest detail may be the camera's noise, which then gets "
            f"stronger. If the result looks grainy, try --sigma {width.rival:.3g}."
        )
    elif 0 < width.rival < sigma / SMOOTHED:
        _tell(
            "krylovreg: warning: the finest detail was taken for the camera's noise, and gets "
            f"smoothed away. If it is a texture in the scene, pass --sigma {width.rival:.3g}."
        )
    return sigma


def _restore(
    picture: "Picture", survey: _Survey, psf: "Array", prior: str
) -> "tuple[Picture, Array]":
    """Return the result, and mark the edges that were too sharp for the blur."""
    import numpy as np

    from krylovreg.photographs.deblurring import deblur
    from krylovreg.photographs.masks import ceiling

    data, hidden, defects = survey
    pixels, overshoot = picture.pixels.copy(), 0.0
    white = np.iinfo(pixels.dtype).max
    sharp = np.zeros(data.shape[1:], bool)
    if ((data != np.moveaxis(pixels, 2, 0)[: len(data)]) & ~hidden & ~defects).any():
        _tell("  faint regular stripes run across the picture, and stay as they are")
    if count := np.count_nonzero(defects.any(axis=0)):
        _tell(f"  {count} pixels are hot, dead or too sharp for the blur, and stay as they are")
    if count := np.count_nonzero(hidden.any(axis=0)):
        _tell(f"  {count} pixels are transparent, saturated or drawn on, and stay as they are")
    label = "weight" if prior == "edges" else "lambda"
    for channel, name in enumerate(["grey"] if picture.colours == 1 else ["red", "green", "blue"]):
        b = data[channel]
        x, lam, noise, kept = deblur(b, psf, picture.rounding, prior=prior, hidden=hidden[channel])
        sharp |= kept
        _tell(f"  {name}: noise of {noise:.3g} levels in {white}, {label} = {lam:.3g}")
        overshoot = max(overshoot, float(np.mean(abs(x / white - 0.5) > 0.6)))
        x += pixels[..., channel] - b.astype(np.float32)  # the stripes
        x = x.round().clip(0, ceiling(pixels[..., channel], hidden[channel]))
        unchanged = defects[channel] | hidden[channel] | kept
        pixels[..., channel] = np.where(unchanged, pixels[..., channel], x)
    if count := np.count_nonzero(sharp):
        _tell(f"  {count} pixels are at edges too sharp for the blur, and stay as they are")
    if sharp.mean() > 1 / 3:
        _tell(
            f"krylovreg: warning: {sharp.mean():.0%} of the picture is too sharp for this blur. "
            "The blur may be narrower, or differ from place to place."
        )
    if overshoot > 0.05:
        _tell(
            f"krylovreg: warning: {overshoot:.0%} of the pixels came out far beyond black or "
            "white. The blur that you gave may be wider than the picture's."
        )
    return replace(picture, pixels=pixels), sharp


def _tell(line: str) -> None:
    print(line, file=sys.stderr)
