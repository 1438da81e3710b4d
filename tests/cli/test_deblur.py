import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image, ImageDraw
from scipy import ndimage, special
from skimage import data, transform

from krylovreg.cli import main
from krylovreg.cli.deblur import _read_psf
from krylovreg.files import pictures
from krylovreg.photographs import deblurring, shot
from krylovreg.photographs.background import readings
from krylovreg.photographs.masks import not_scene, sharp_edges, steep_rims
from krylovreg.photographs.shot import relative_variance
from krylovreg.photographs.stripes import without_stripes

CROP = np.s_[100:190, 170:281]


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def deblur(line):
    return main(["deblur", *line.split()])


def save(name, pixels, dtype=np.uint8):
    pictures.write(Path(name), pictures.Picture(np.atleast_3d(pixels).round().astype(dtype)))


def error(name, x):
    pixels = pictures.read(Path(name)).pixels[..., :3]
    return np.linalg.norm(pixels - np.atleast_3d(x).astype(float))


@pytest.mark.parametrize(("name", "noise"), [("a.png", 0), ("a.png", 2.5), ("a.jpg", 0.6)])
@pytest.mark.parametrize("sigma", [1.5, 2.5])
def test_a_crop_of_a_blurred_scene_gets_sharper(name, noise, sigma, capsys):
    scene = data.camera().astype(float)
    b = ndimage.gaussian_filter(scene, sigma)[CROP]
    save(name, np.random.default_rng(0).normal(b, noise).clip(0, 255))
    assert deblur(f"{name} -o x.png --sigma {sigma}") == 0
    assert error("x.png", scene[CROP]) < 0.85 * error(name, scene[CROP])
    out, err = capsys.readouterr()
    assert not out
    assert "warning" not in err


def blurred(sigma, crop=np.s_[60:260, 150:370]):
    scene = data.camera().astype(float)
    b = ndimage.gaussian_filter(scene, sigma)[crop]
    save("a.png", np.random.default_rng(0).normal(b, 1).clip(0, 255))
    return scene[crop]


@pytest.mark.parametrize("part", [192, 64], ids=["whole", "weight from a part"])
def test_the_prior_edges_beats_the_default_on_a_picture_with_edges(part, monkeypatch):
    monkeypatch.setattr(deblurring, "_PART", part)
    scene = blurred(1.5, CROP)
    assert deblur("a.png -o smooth.png --sigma 1.5") == 0
    assert deblur("a.png -o edges.png --sigma 1.5 --prior edges") == 0
    assert error("edges.png", scene) < 0.95 * error("smooth.png", scene)


@pytest.mark.parametrize("sigma", [1, 2, 4])
def test_an_unknown_width_is_estimated_and_printed(sigma, capsys):
    scene = blurred(sigma)
    assert deblur("a.png -o x.png") == 0
    printed = re.search(r"--sigma (\S+)", capsys.readouterr().err)[1]
    assert float(printed) == pytest.approx(sigma, rel=0.2)
    assert error("x.png", scene) < 0.85 * error("a.png", scene)
    assert deblur(f"a.png -o again.png --sigma {printed}") == 0
    assert Path("again.png").read_bytes() == Path("x.png").read_bytes()


@pytest.mark.parametrize(
    "pixels",
    [data.astronaut(), np.random.default_rng(0).normal(99, 5, (80, 80)), np.ones((40, 40)), [[7]]],
    ids=["sharp", "noise", "flat", "one pixel"],
)
def test_a_picture_that_shows_no_blur_is_left_alone(pixels, capsys):
    save("a.png", pixels)
    assert deblur("a.png -o x.png") == 0
    assert "left as it is" in capsys.readouterr().err
    assert error("x.png", np.round(pixels)) == 0


def test_a_far_too_wide_sigma_gets_a_warning_whose_advice_helps(capsys):
    scene = blurred(1.5)
    assert deblur("a.png -o wide.png --sigma 3") == 0
    assert re.search(
        "wider than the finest detail.*enlarging.*inset.*noise", capsys.readouterr()[1]
    )
    assert deblur("a.png -o x.png") == 0
    assert error("x.png", scene) < 0.5 * error("wide.png", scene)


def test_sixteen_bit_colour_is_restored_and_its_alpha_kept():
    scene = data.astronaut() * 257.0
    b = ndimage.gaussian_filter(scene, (2, 2, 0))[CROP]
    alpha = np.random.default_rng(0).integers(65536, size=b.shape[:2])
    save("a.png", np.dstack([b, alpha]), np.uint16)
    assert deblur("a.png -o x.tif --sigma 2") == 0
    np.testing.assert_array_equal(pictures.read(Path("x.tif")).pixels[..., 3], alpha)
    assert error("x.tif", scene[CROP]) < 0.7 * error("a.png", scene[CROP])


@pytest.mark.parametrize("name", ["psf.png", "psf.csv"])
def test_a_lopsided_psf_of_any_sum_is_undone(name):
    scene, psf = data.camera().astype(float), np.eye(6, 7) * np.arange(10, 220, 30)
    psf[5, 2:] = 90
    save("a.png", ndimage.convolve(scene, psf / psf.sum())[CROP])
    save("psf.png", psf)
    np.savetxt("psf.csv", psf, delimiter=",")
    assert deblur(f"a.png -o x.png --psf {name}") == 0
    assert error("x.png", scene[CROP]) < 0.3 * error("a.png", scene[CROP])


def coins():
    scene = data.coins()[50:250, 50:250].astype(float)
    b = ndimage.gaussian_filter(scene, 2)[20:-20, 20:-20]
    return scene[20:-20, 20:-20], np.random.default_rng(0).normal(b, 1).round()


def drawn(draw):
    ink = Image.new("L", (160, 160))
    draw(ImageDraw.Draw(ink))
    return np.array(ink) / 255


BARS = drawn(lambda d: d.rectangle((-1, 20, 160, 138), 255)) == 0
FRAME = drawn(lambda d: d.rectangle((0, 0, 159, 159), outline=255))
CORNERS = drawn(lambda d: d.ellipse((15, 15, 145, 145), 255)) == 0
SCALE = drawn(
    lambda d: (d.rectangle((15, 140, 70, 144), 255), d.text((20, 122), "50 nm", 255, font_size=14))
)


@pytest.mark.parametrize(
    ("name", "ink", "shade", "options"),
    [
        ("a.png", BARS, 0, ""),
        ("a.png", BARS, 16, "--sigma 2"),
        ("a.jpg", BARS, 0, ""),
        ("a.png", FRAME, 0, ""),
        ("a.png", CORNERS, 200, ""),
        ("a.png", SCALE, 255, ""),
        ("a.png", SCALE, 255, "--sigma 2 --prior edges"),
        ("a.jpg", SCALE, 255, "--sigma 2"),
    ],
)
def test_what_was_drawn_after_the_blur_is_kept_and_does_no_harm(name, ink, shade, options, capsys):
    scene, b = coins()
    save(name, b + ink * (shade - b))
    assert deblur(f"{name} -o x.png {options}") == 0
    b, x = (np.array(Image.open(path), float) for path in (name, "x.png"))
    assert np.std((x - scene)[ink == 0]) < 0.78 * np.std((b - scene)[ink == 0])
    np.testing.assert_array_equal(x[ink == 1], b[ink == 1])
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize("options", ["", "--sigma 2 --prior edges"])
def test_whatever_lies_under_a_transparent_part_is_no_data(options, monkeypatch):
    monkeypatch.setattr(deblurring, "_PART", 80)
    (scene, b), seen = coins(), ~CORNERS
    junk = np.random.default_rng(1).integers(256, size=b.shape)
    save("a.png", np.dstack([np.where(seen, b, junk), 255 * seen]))
    assert deblur(f"a.png -o x.png {options}") == 0
    x = np.array(Image.open("x.png"), float)[..., 0]
    assert np.std((x - scene)[seen]) < 0.75 * np.std((b - scene)[seen])


def test_an_alpha_channel_that_is_all_zero_hides_nothing():
    scene, b = coins()
    save("a.png", np.dstack([b, 0 * b]))
    assert deblur("a.png -o x.png --sigma 2") == 0
    x, alpha = np.moveaxis(np.array(Image.open("x.png")), 2, 0)
    assert np.std(x - scene) < 0.75 * np.std(b - scene)
    assert not alpha.any()


@pytest.mark.parametrize(("top", "dtype"), [(255, np.uint8), (4095, np.uint16)])
def test_saturated_stars_do_not_hide_the_blur(top, dtype, capsys):
    (scene, b), stars = coins(), np.zeros((160, 160))
    stars[20::40, 25::50] = 20_000
    save("a.png", (b + ndimage.gaussian_filter(stars, 2)).clip(0, 255) * (top / 255), dtype)
    assert deblur("a.png -o x.png") == 0
    printed = re.search(r"blur: --sigma (\S+)", capsys.readouterr().err)[1]
    assert float(printed) == pytest.approx(2, rel=0.2)
    x, far = np.array(Image.open("x.png")) * (255 / top), ndimage.maximum_filter(stars, 17) == 0
    assert np.std((x - scene)[far]) < 0.8 * np.std((b - scene)[far])


@pytest.mark.parametrize("psf", [None, np.ones((1, 9)) / 9, np.ones((5, 5)) / 25])
@pytest.mark.parametrize("noise", [0, 2])
def test_a_scene_that_is_itself_black_and_white_is_all_data(psf, noise):
    scene = 255.0 * data.horse()
    b = ndimage.gaussian_filter(scene, 1) if psf is None else ndimage.convolve(scene, psf)
    b = np.random.default_rng(0).normal(b, noise).round().clip(0, 255)
    assert not_scene(b, pictures.Picture.rounding, psf).mean() < 1e-3


@pytest.mark.parametrize(
    ("reach", "sky", "noise"), [(15, 5, 0), (10, 10, 0), (25, 10, 2), (15, 0, 2)]
)
def test_the_background_of_a_measured_psf_is_no_blur(reach, sky, noise, capsys):
    (scene, b), r = coins(), np.arange(-reach, reach + 1)
    star = sky + 220 * np.exp(-(r[:, None] ** 2 + r**2) / 8)
    save("star.png", np.random.default_rng(0).normal(star, noise).clip(0))
    save("a.png", b)
    assert deblur("a.png -o x.png --psf star.png") == 0
    assert error("x.png", scene) < 0.75 * error("a.png", scene)
    assert "background" in capsys.readouterr().err


SKIES = {
    "level": lambda u, v: 12 + 0 * u,
    "slope": lambda u, v: 40 + 25 * u + 10 * v,
    "vignette": lambda u, v: 60 - 20 * (u**2 + v**2),
    "glow": lambda u, v: 20 * np.exp(u + 0.3 * v),
    "second star": lambda u, v: 10 + 60 * np.exp(-50 * ((u + 0.8) ** 2 + (v + 0.8) ** 2)),
}


@pytest.mark.parametrize("sky", SKIES)
@pytest.mark.parametrize(("noise", "off"), [(1, 3.4), (3, -2.5)])
def test_a_star_off_centre_on_an_uneven_sky_is_as_good_as_the_true_psf(sky, noise, off, capsys):
    (scene, b), (i, j) = coins(), np.indices((31, 36)) - 15
    star = SKIES[sky](i / 15, j / 20) + 170 * np.exp(-((i - off) ** 2 + (j - 1) ** 2) / 8)
    save("star.png", np.random.default_rng(0).normal(star, noise).clip(0))
    save("a.png", b)
    assert deblur("a.png -o x.png --psf star.png") == 0
    assert error("x.png", scene) < 0.75 * error("a.png", scene)
    assert "warning" not in capsys.readouterr().err


def test_a_trail_stays_off_centre_and_a_tight_crop_warns(capsys):
    save("a.png", coins()[1][:40, :40])
    save("trail.png", 255 * np.diag(np.arange(15) >= 7))
    save("tight.png", 20 + 200 * np.exp(-(np.hypot(*(np.indices((9, 9)) - 4)) ** 2) / 18))
    assert deblur("a.png -o x.png --psf trail.png") == 0
    assert re.search(r"warning: .* 4.9 pixels off centre.*\(-3.5, -3.5\)", capsys.readouterr().err)
    assert deblur("a.png -o y.png --psf tight.png") == 0
    assert "warning: tight.png leaves little room" in capsys.readouterr().err


@pytest.mark.parametrize(
    "psf",
    [
        (1 + np.hypot(*(np.indices((21, 21)) - 10)) ** 2 / 12) ** -2.5,
        np.ones((9, 9)),
        np.eye(15),
        np.hypot(*(np.indices((15, 15)) - 7)) <= 7.4,
        *(deblurring.gaussian_psf(4)[cut:-cut, cut:-cut] for cut in (1, 4, 8, 12)),
        np.random.default_rng(0).random((21, 21)),
    ],
)
def test_a_psf_that_reaches_its_rim_has_no_background(psf):
    assert readings(psf / psf.max())[0].level == 0


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (2, 2), (30, 3)])
@pytest.mark.parametrize("prior", ["smooth", "edges"])
def test_a_picture_smaller_than_the_blur_keeps_its_size_and_brightness(shape, prior):
    save("a.png", np.random.default_rng(0).integers(99, 102, shape))
    assert deblur(f"a.png -o x.png --sigma 2 --prior {prior}") == 0
    with Image.open("x.png") as image:
        np.testing.assert_allclose(np.array(image, float), np.full(shape, 100.0), atol=3)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("a.png -o x.png --sigma nan", "--sigma must be"),
        ("a.png -o a.png --sigma 1", "--force"),
        ("a.png -o x.gif --sigma 1", "must end in"),
        ("a.png -o x.jpg --sigma 1", "JPEG cannot hold"),
        ("a.png -o no/x.png --sigma 1", "no folder"),
        ("b.png -o x.png --sigma 1", "Cannot read b.png"),
        ("zero.npy -o x.png --sigma 1", "not a PNG"),
        ("a.png -o x.png --psf zero.npy", "positive sum"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(line, words, capsys):
    save("a.png", np.eye(8), np.uint16)
    np.save("zero.npy", np.zeros((3, 3)))
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert deblur(line) == 2
    (message,) = capsys.readouterr().err.splitlines()
    assert words in message
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_photograph_that_is_replaced_is_kept_as_a_copy():
    save("a.png", 200 * np.eye(8))
    before = Path("a.png").read_bytes()
    assert deblur("a.png -o a.png --sigma 1 --force") == 0
    assert Path("a.png.bak").read_bytes() == before != Path("a.png").read_bytes()


@pytest.mark.parametrize(
    ("where", "level"),
    [
        (([0, 20, 40], [9, 30, 12]), 65535),
        (([10, 30], [40, 20]), 0),
        (np.s_[30:32, 20:28], 15000),
    ],
    ids=["hot", "dead", "cosmic ray"],
)
def test_a_defect_of_the_sensor_is_kept_and_does_no_harm(where, level):
    scene = 20.0 * data.camera()[100:148, 200:248] + 1500
    b = np.random.default_rng(0).normal(ndimage.gaussian_filter(scene, 1.6), 15)
    b[where] = scene[where] = level
    save("a.png", b, np.uint16)
    assert deblur("a.png -o x.png --sigma 1.6") == 0
    assert error("x.png", scene) < 0.85 * error("a.png", scene)
    assert (np.array(Image.open("x.png"))[where] == level).all()


def test_a_field_of_saturated_stars_gets_no_rings_and_no_warning(capsys):
    rng, stars = np.random.default_rng(2), np.zeros((80, 80))
    stars[tuple(rng.integers(5, 75, (2, 12)))] = 16383 * np.geomspace(2, 60, 12)
    b = rng.normal(500 + ndimage.gaussian_filter(stars, 1.6), 60).clip(0, 16383)
    save("a.png", b, np.uint16)
    assert deblur("a.png -o x.png --sigma 1.6") == 0
    assert "warning" not in capsys.readouterr().err
    x = np.array(Image.open("x.png"), float)
    assert b.min() - 1 < x.min() < x.max() == 16383
    assert error("x.png", 500 + stars) < error("a.png", 500 + stars)
    assert np.sum(x > 1000) < 0.8 * np.sum(b > 1000)


@pytest.mark.parametrize(("surround", "options"), [(30, "--sigma 1.6"), (200, "")])
def test_a_round_field_in_a_noisy_surround_gets_no_rings(surround, options, capsys):
    scene = 0.6 * data.camera()[60:300:2, 160:400:2]
    field = np.hypot(*(np.indices(scene.shape) - 60)) < 52
    b = np.where(field, ndimage.gaussian_filter(scene, 1.6), surround)
    save("a.png", np.random.default_rng(0).normal(b, 1))
    assert deblur(f"a.png -o x.png {options}") == 0
    x = np.where(field, scene, surround)
    assert error("x.png", x) < 0.85 * error("a.png", x)
    assert "at edges too sharp" in capsys.readouterr().err


def test_a_psf_that_most_of_the_picture_is_too_sharp_for_warns(capsys):
    board = np.kron(np.indices((4, 4)).sum(axis=0) % 2, np.full((20, 20), 99)) + 50.0
    save("a.png", np.random.default_rng(0).normal(board, 1))
    np.save("psf.npy", deblurring.gaussian_psf(1.5))
    assert deblur("a.png -o x.png --psf psf.npy") == 0
    assert "of the picture is too sharp for this blur" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("side", "sky", "off", "words"),
    [(11, 200, 0, "taken off"), (21, 200, 3, "to the centre"), (21, 0, 3, "picture moves")],
)
def test_a_psf_is_treated_alike_in_every_format(side, sky, off, words, capsys):
    i, j = np.indices((side, side)) - side // 2
    star = sky + 1500 * np.exp(-((i - off) ** 2 + j**2) / 5.12)
    star = np.random.default_rng(0).poisson(star)
    save("psf.tif", star, np.uint16)
    np.save("psf.npy", star)
    np.savetxt("psf.csv", star, "%d", ",")
    blurred(1.6, CROP)
    for kind in "tif", "npy", "csv":
        assert deblur(f"a.png -o {kind}.png --psf psf.{kind}") == 0
        assert words in capsys.readouterr().err
        assert Path(f"{kind}.png").read_bytes() == Path("tif.png").read_bytes()


@pytest.mark.parametrize(
    "psf",
    [
        np.ones((4, 4)),
        np.ones((1, 9)),
        np.eye(9),
        np.pad(np.ones((3, 3)), (0, 4)),
        np.hypot(*(np.indices((9, 9)) - 4)) <= 4.2,
        deblurring.gaussian_psf(4)[12:-12, 12:-12],
    ],
)
def test_an_exact_kernel_stays_as_it_is(psf, capsys):
    np.save("psf.npy", psf)
    np.testing.assert_allclose(_read_psf("psf.npy")[0].psf, psf / psf.sum())
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize("peak", [0.8, 1.4, 4, (2, 0.8, 0.5)])
@pytest.mark.parametrize("sigma", [2, 3])
def test_an_overexposed_psf_warns(peak, sigma, capsys):
    star = np.exp(-(np.hypot(*np.mgrid[-20:21, -20:21]) ** 2) / (2 * sigma**2))[..., None] * peak
    save("star.png", 255 * np.random.default_rng(0).normal(0.06 + star, 0.005).clip(0, 1))
    _read_psf("star.png")
    assert ("overexposed" in capsys.readouterr().err) == (np.max(peak) > 1)


@pytest.mark.parametrize("size", [1.6, 2.6, 4, 7.5])
def test_a_computed_psf_with_a_flat_top_is_not_overexposed(size, capsys):
    y, x = np.mgrid[-52:53, -52:53] / 5
    streak = (abs(y - x / 2) < 1) & (abs(x) < size)
    for shape in np.hypot(y, x) < size, np.maximum(abs(y), abs(x)) < size, streak:
        for psf in shape[2::5, 2::5], shape.reshape(21, 5, 21, 5).mean(axis=(1, 3)):
            np.save("psf.npy", psf.astype(float))
            _read_psf("psf.npy")
    assert "overexposed" not in capsys.readouterr().err


@pytest.mark.parametrize("picture", [data.camera, data.coins, data.astronaut])
def test_a_photograph_as_psf_warns(picture, capsys):
    save("psf.png", picture()[::8, ::8])
    _read_psf("psf.png")
    assert "does not look like one spot or streak" in capsys.readouterr().err


def test_a_psf_about_as_large_as_the_picture_warns(capsys):
    save("a.png", data.camera()[::16, ::16])
    np.save("psf.npy", deblurring.gaussian_psf(5))
    assert deblur("a.png -o x.png --psf psf.npy") == 0
    assert "over more than half the picture" in capsys.readouterr().err


Y, X = np.mgrid[-10:11, -10:11]
R = np.hypot(Y, X) + 1e-9
PUPIL = np.hypot(*np.mgrid[-32:32, -32:32]) / 14
COMA = np.fft.fft2((PUPIL < 0.7) * np.exp(9j * PUPIL**2 * np.arange(-32, 32) / 14))
TRAIL = ndimage.gaussian_filter(np.diag(1.0 * (abs(Y[:, 0] - 3) < 4)), 0.8)


def spot(sigma, y=0, x=0):
    return np.exp(-((Y - y) ** 2 + (X - x) ** 2) / (2 * sigma**2))


KERNELS = {
    "off centre": (1 + ((Y - 2) ** 2 + (X - 1) ** 2) / 5) ** -3,
    "off centre, rounded": (255 * spot(1.5, 2, -1)).round(),
    "negative lobes": special.j1(R) / R,
    "halo, rounded": (250 * spot(1.3) + 3.3 * spot(8)).round(),
    "lopsided halo": spot(1.3) + 0.01 * spot(9, 2, 3),
    "veil": spot(1.5) + 0.007,
    "coma": abs(np.fft.fftshift(COMA)[17:48, 17:48]) ** 2,
    "estimated trail": np.random.default_rng(0).normal(TRAIL, 0.002),
}


@pytest.mark.parametrize("name", KERNELS)
def test_a_kernel_that_is_meant_as_given_is_undone_in_place(name, capsys):
    scene, psf = data.camera()[60:230, 130:320] * 0.85 + 15, KERNELS[name]
    b, crop = ndimage.convolve(scene, psf / psf.sum()), np.s_[40:130, 40:150]
    save("a.png", np.random.default_rng(0).normal(b[crop], 1))
    np.save("psf.npy", psf)
    assert deblur("a.png -o x.png --psf psf.npy") == 0
    best = deblurring.deblur(np.array(Image.open("a.png")), psf / psf.sum(), 0.29).x
    assert error("x.png", scene[crop]) < 1.05 * np.linalg.norm(best - scene[crop])
    assert error("x.png", scene[crop]) < 0.9 * error("a.png", scene[crop])
    assert "was moved" not in capsys.readouterr().err


@pytest.mark.parametrize(
    ("scene", "psf"),
    [
        (data.page()[10:110, 10:110] * 1.0, np.ones((1, 9))),
        (255 * data.shepp_logan_phantom()[::4, ::4], np.ones((1, 9))),
        (255 * data.shepp_logan_phantom()[::4, ::4], 1.0 * (R < 3.5)),
    ],
)
def test_strong_edges_under_a_blur_with_a_hard_rim_are_restored(scene, psf):
    b = ndimage.convolve(scene, psf / psf.sum())
    save("a.png", np.random.default_rng(0).normal(b, 0.5).clip(0, 255))
    np.save("psf.npy", psf)
    assert deblur("a.png -o x.png --psf psf.npy") == 0
    assert error("x.png", scene) < 0.5 * error("a.png", scene)


@pytest.mark.parametrize(("cut", "sky"), [(5, 30), (6, 110)])
def test_the_photograph_reveals_the_sky_of_a_tightly_cropped_star(cut, sky):
    scene = blurred(2, CROP)
    star = np.random.default_rng(0).normal(sky + 140 * spot(2, 0.3), 1.5)
    save("star.png", star[cut:-cut, cut:-cut])
    assert deblur("a.png -o x.png --psf star.png") == 0
    assert error("x.png", scene) < 0.8 * error("a.png", scene)


@pytest.mark.parametrize(
    ("ink", "width", "options"), [(BARS, 1.1, ""), (CORNERS, 1.5, "--sigma 2")]
)
def test_a_half_soft_rim_gets_no_rings(ink, width, options, capsys):
    ink = ndimage.gaussian_filter(1.0 * ink, width)
    scene, b = (pixels + ink * (8 - pixels) for pixels in coins())
    save("a.png", b)
    assert deblur(f"a.png -o x.png {options}") == 0
    assert error("x.png", scene) < 0.8 * error("a.png", scene)
    assert "warning" not in capsys.readouterr().err


@pytest.mark.parametrize("sigma", [1, 2, 3.5])
def test_an_outline_that_was_blurred_with_the_scene_is_no_rim(sigma):
    for scene in 255.0 * data.horse()[::2, ::2], 255 * data.shepp_logan_phantom()[::2, ::2]:
        b = np.random.default_rng(0).normal(ndimage.gaussian_filter(scene, sigma), 1).round()
        assert not steep_rims(b, np.isfinite(b), deblurring.gaussian_psf(sigma)).any()


@pytest.mark.parametrize("blur", ["--sigma 2.8", "--psf clipped.npy"])
def test_a_blur_wide_enough_to_do_harm_warns(blur, capsys):
    blurred(2, CROP)
    np.save("clipped.npy", np.random.default_rng(0).normal(np.minimum(2.5 * spot(2), 1), 0.005))
    assert deblur(f"a.png -o x.png {blur}") == 0
    assert "wider than the finest detail" in capsys.readouterr().err


def test_a_fine_texture_draws_no_warning_of_its_true_blur(capsys):
    b = ndimage.gaussian_filter(data.gravel()[::4, ::4] * 1.0, 1)
    save("a.png", np.random.default_rng(0).normal(b, 1))
    assert deblur("a.png -o x.png --sigma 1") == 0
    assert "warning" not in capsys.readouterr().err


GRAINS = {
    "demosaiced": lambda b, z: b + ndimage.convolve(z, np.outer([1, 2, 1], [1, 2, 1]) / 1.5),
    "denoised": lambda b, z: ndimage.median_filter(b + 5 * z, 3),
    "enlarged": lambda b, z: b + 3 * ndimage.zoom(z[:100, :100], 1.6),
}


@pytest.mark.parametrize("grain", GRAINS)
@pytest.mark.parametrize("options", ["", "--sigma 2"])
def test_correlated_noise_is_no_detail(grain, options, capsys):
    scene, z = coins()[0], np.random.default_rng(0).normal(size=(160, 160))
    save("a.png", GRAINS[grain](ndimage.gaussian_filter(scene, 2), z).clip(0, 255))
    assert deblur(f"a.png -o x.png {options}") == 0
    assert error("x.png", scene) < 0.9 * error("a.png", scene)
    err = capsys.readouterr().err
    assert "warning" not in err
    assert options or float(re.search(r"--sigma (\S+)", err)[1]) == pytest.approx(2, rel=0.2)


@pytest.mark.parametrize("picture", [data.page, data.moon, data.grass, data.chelsea])
def test_the_detail_of_a_sharp_photograph_is_no_grain(picture, capsys):
    save("a.png", picture()[:256, :256])
    assert deblur("a.png -o x.png") == 0
    assert "left as it is" in capsys.readouterr().err


def test_detail_that_may_be_grain_warns_of_the_other_width(capsys):
    b = ndimage.gaussian_filter(transform.resize(data.page()[:, :191] * 1.0, (160, 160)), 1)
    save("a.png", np.random.default_rng(1).normal(b, 1).clip(0, 255))
    assert deblur("a.png -o x.png") == 0
    assert "looks grainy, try --sigma 1." in capsys.readouterr().err


@pytest.mark.parametrize("floor", [0, -np.inf], ids=["clipped", "negative"])
@pytest.mark.parametrize("noise", [0.001, 0.005, 0.03])
def test_a_star_whose_sky_was_subtracted_is_centred(floor, noise):
    star = np.random.default_rng(0).normal(spot(1.8, -2, 2), noise).clip(floor)
    assert readings(star)[0].moved == pytest.approx(8**0.5, abs=0.2)


ROUNDINGS = {
    "8 bits": lambda psf: (255 * psf).round(),
    "16 bits": lambda psf: (65535 * psf).round(),
    "3 decimals": lambda psf: psf.round(3),
    "2 digits": lambda psf: np.char.mod("%.2g", psf).astype(float),
}


@pytest.mark.parametrize("rounding", ROUNDINGS)
@pytest.mark.parametrize("width", [0.8, 1.2, 2, 3])
def test_a_rounded_kernel_keeps_its_place_and_its_wings(rounding, width):
    r = np.hypot(Y - 2, X - 1.3) / width
    airy, moffat = (2 * special.j1(r) / r) ** 2, (1 + r**2) ** -1.5
    for psf in map(ROUNDINGS[rounding], [airy, moffat, KERNELS["coma"] / KERNELS["coma"].max()]):
        np.testing.assert_array_equal(readings(psf)[0].psf, psf)
        assert not any(reading.moved for reading in readings(psf))


def test_a_star_without_noise_loses_its_sky_but_keeps_its_place(capsys):
    save("a.png", coins()[1])
    save("star.png", 12 + 170 * spot(2, 2, 1))
    assert deblur("a.png -o x.png --psf star.png") == 0
    assert re.search("taken off\n.*warning: .* 2.2 pixels off centre", capsys.readouterr().err)


@pytest.mark.parametrize(
    ("psf", "prior"), [(np.ones((1, 9)), "smooth"), (spot(1.8), "edges")], ids=["streak", "edges"]
)
def test_grain_is_not_amplified_under_a_given_psf(psf, prior):
    scene = transform.resize(data.chelsea()[:, :300].mean(axis=2), (144, 144))
    grain = ndimage.gaussian_filter(np.random.default_rng(0).normal(0, 10, scene.shape), 0.7)
    save("a.png", ndimage.convolve(scene, psf / psf.sum()) + grain)
    np.save("psf.npy", psf)
    assert deblur(f"a.png -o x.png --psf psf.npy --prior {prior}") == 0
    assert error("x.png", scene) < error("a.png", scene)


def cells():
    i, j = np.indices((96, 96))
    return 2 + 120.0 * sum(np.hypot(i - a, j - b) < 12 for a, b in [(20, 25), (45, 65), (72, 30)])


@pytest.mark.parametrize(("prior", "share"), [("smooth", 0.9), ("edges", 0.7)])
@pytest.mark.parametrize("photons", [1, 30])
def test_bright_cells_with_shot_noise_are_restored(photons, prior, share, capsys):
    x = photons * cells()
    save("a.tif", np.random.default_rng(0).poisson(ndimage.gaussian_filter(x, 1.5)), np.uint16)
    assert deblur(f"a.tif -o x.tif --sigma 1.5 --prior {prior}") == 0
    assert error("x.tif", x) < share * error("a.tif", x)
    assert "at edges too sharp" not in capsys.readouterr().err


@pytest.mark.parametrize("most", [2**19, 2**14], ids=["whole", "strips"])
def test_the_variance_of_shot_and_read_noise_is_found(most, monkeypatch):
    monkeypatch.setattr(shot, "_MOST_PIXELS", most)
    rng, light = np.random.default_rng(0), np.tile(np.linspace(10, 400, 200), (200, 1))
    variance = relative_variance(rng.normal(rng.poisson(light), 5), light > 0, 0.3)
    assert variance[:, [20, 180]].mean(axis=0) == pytest.approx(25 + light[0, [20, 180]], rel=0.1)


@pytest.mark.parametrize("noise", [0, 1, 4, 15])
@pytest.mark.parametrize("scene", [cells, data.brick, data.camera])
def test_white_noise_is_not_taken_for_shot_noise(scene, noise):
    b = np.random.default_rng(0).normal(ndimage.gaussian_filter(1.0 * scene(), 1.3), noise)
    assert relative_variance(b.round().clip(0, 255), np.ones(b.shape, bool), 0.29) is None


def moon():
    return transform.resize(data.moon(), (96, 96), anti_aliasing=True, preserve_range=True)


def photograph(scene, sigma, noise=1):
    return (
        np.random.default_rng(0).normal(ndimage.gaussian_filter(scene, sigma), noise).clip(0, 255)
    )


@pytest.mark.parametrize("across", [0, 0.5])
def test_faint_stripes_are_not_sharpened(across, capsys):
    i, j = np.indices((96, 96))
    save("a.png", photograph(moon(), 1.8) + 2.5 * np.sin(0.8 * i + across * j))
    assert deblur("a.png -o x.png --sigma 1.8") == 0
    assert "stripes" in capsys.readouterr().err
    assert error("x.png", moon()) < 0.92 * error("a.png", moon())


@pytest.mark.parametrize("scene", [data.checkerboard, data.brick, data.text])
def test_a_pattern_of_the_scene_is_no_stripes(scene):
    b = photograph(scene()[:200, :200] * 1.0, 1).round()
    assert without_stripes(b, b >= 0) is b


def small(scene):
    return np.array(Image.fromarray(scene()).resize((128, 128), Image.Resampling.LANCZOS), float)


def test_saturated_lamps_in_a_scene_get_no_dark_rings():
    scene = small(data.brick)
    scene[scene > 175] *= 5
    save("a.png", b := photograph(scene, 1.8))
    assert deblur("a.png -o x.png --sigma 1.8") == 0
    near = ndimage.maximum_filter(b == 255, 15)
    assert np.array(Image.open("x.png"))[near].min() > b.min() - 5
    assert error("x.png", scene.clip(0, 255)) < error("a.png", scene.clip(0, 255))


def test_print_on_saturated_paper_gets_darker():
    scene = 1.6 * data.page()[40:120, 200:330]
    save("a.png", b := photograph(scene, 1.5))
    assert deblur("a.png -o x.png --sigma 1.5") == 0
    assert np.quantile(np.array(Image.open("x.png")), 0.01) < b.min() - 10


def test_an_empty_sky_loses_its_noise():
    scene = np.full((80, 80), 30.0)
    scene[10::25, 15::25] = 4000
    save("a.png", photograph(scene, 2, noise=5))
    assert deblur("a.png -o x.png --sigma 2") == 0
    assert np.array(Image.open("x.png"))[ndimage.maximum_filter(scene, 17) == 30].std() < 3.5


def test_noise_is_not_amplified_under_a_slight_blur():
    save("a.png", photograph(scene := small(data.camera), 0.6, noise=2.5))
    assert deblur("a.png -o x.png --sigma 0.6") == 0
    assert error("x.png", scene) < 0.85 * error("a.png", scene)


@pytest.mark.parametrize("sigma", [1.2, 1.8])
def test_a_blurred_texture_under_vignetting_is_no_grain(sigma):
    scene = small(data.brick) * (1 - 0.7 * np.sum((np.indices((128, 128)) / 64 - 1) ** 2, 0) / 2)
    save("a.png", photograph(scene, sigma))
    assert deblur("a.png -o x.png") == 0
    assert error("x.png", scene) < error("a.png", scene)


def test_a_texture_that_passes_for_grain_warns_of_the_narrower_width(capsys):
    shadow = ndimage.gaussian_filter(1.0 * (np.hypot(*np.indices((128, 128)) - 50) > 40), 5)
    save("a.png", photograph(scene := 0.3 * small(data.brick) + 110 * shadow, 1.2, noise=0.5))
    assert deblur("a.png -o x.png") == 0
    advice = re.search(r"a texture in the scene, pass (--sigma \S+)\.", capsys.readouterr().err)[1]
    assert deblur(f"a.png -o y.png {advice}") == 0
    assert error("y.png", scene) < error("a.png", scene)


@pytest.mark.parametrize(("scene", "radius"), [(data.brick, 4), (data.camera, 3)])
def test_a_defocused_lens_is_recognized(scene, radius, capsys):
    fine = np.hypot(*np.mgrid[-27:28, -27:28]) <= 5 * radius
    psf = fine.reshape(11, 5, 11, 5).sum(axis=(1, 3)) / fine.sum()
    save("a.png", photograph(ndimage.convolve(scene := small(scene), psf), 0))
    assert deblur("a.png -o x.png") == 0
    printed = re.search(r"a disk of radius ([\d.]+)", capsys.readouterr().err)[1]
    assert float(printed) == pytest.approx(radius, rel=0.05)
    assert error("x.png", scene) < 0.8 * error("a.png", scene)


def test_compression_draws_no_warning_of_the_true_blur(capsys):
    scene = np.array(Image.fromarray(data.camera()).resize((160, 160), Image.Resampling.LANCZOS))
    Image.fromarray(photograph(1.0 * scene, 1.8).round().astype(np.uint8)).save("a.jpg", quality=85)
    assert deblur("a.jpg -o x.png --sigma 1.8") == 0
    assert "warning" not in capsys.readouterr().err


def test_a_shade_without_any_noise_does_not_stop_the_search_for_lettering():
    channel = np.repeat(np.linspace(20, 220, 96)[None], 96, axis=0).round()
    channel[48:] += np.random.default_rng(0).normal(0, 3, (48, 96)) * (channel[48:] > 120)
    assert not sharp_edges(channel.round().astype(np.float32), 12**-0.5)[:40].any()


def test_a_white_bar_does_not_hide_a_channel_that_is_black_otherwise():
    channel = np.zeros((60, 60), np.uint8)
    channel[50:54, 35:50] = 255
    assert (not_scene(channel, 12**-0.5) == (channel > 0)).all()


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_shot_noise_of_cells_on_black_is_neither_lettering_nor_an_edge(seed, capsys):
    rng, (i, j), scene = np.random.default_rng(seed), np.indices((160, 160)), np.zeros((160, 160))
    for row, column, radius, light in rng.uniform((0, 0, 3, 45), (160, 160, 9, 135), (24, 4)):
        scene[np.hypot(i - row, j - column) < radius] = light
    save("a.png", (1.7 * rng.poisson(ndimage.gaussian_filter(scene, 2))).clip(0, 255))
    assert deblur("a.png -o x.png") == 0
    printed = re.search(r"--sigma (\S+)", capsys.readouterr().err)[1]
    assert float(printed) == pytest.approx(2, rel=0.2)
    assert error("x.png", 1.7 * scene) < 0.9 * error("a.png", 1.7 * scene)
