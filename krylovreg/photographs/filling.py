"""Give values to pixels that are no data, for the transforms that need a whole picture."""

from scipy import ndimage

from krylovreg.core.vectors import Array


def filled(b: Array, seen: Array) -> Array:
    """Give each pixel that is not seen the value of the nearest one that is."""
    if seen.all():
        return b
    return b[tuple(ndimage.distance_transform_edt(~seen, None, False, True))]
