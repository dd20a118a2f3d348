"""Tells whether the same numbers mean the same colours in two pictures."""

import io
import itertools
from functools import lru_cache

import numpy as np

from ..planning.layout import Array
from .raster import Raster

LEVELS = (40, 120, 200)  # of the colours that are tried
TOLERANCE = 3  # levels; the many profiles that are called sRGB differ by less


def is_same_space(first: Raster, second: Raster) -> bool:
    """Return whether two pictures have one colour space. A picture that states none is taken for sRGB."""
    if first.cicp != second.cicp:
        return False
    if first.icc == second.icc:
        return True
    looks = _as_srgb(first.icc), _as_srgb(second.icc)
    return looks[0] is not None and looks[1] is not None and bool(np.abs(looks[0] - looks[1]).max() <= TOLERANCE)


@lru_cache(maxsize=8)
def _as_srgb(icc: bytes | None) -> Array | None:
    """Return what some colours become in sRGB, or None if the profile cannot be read."""
    from PIL import Image, ImageCms

    colors = np.array([list(itertools.product(LEVELS, repeat=3))], np.uint8)
    if icc is None:
        return colors.astype(int)
    try:
        profile, srgb = ImageCms.ImageCmsProfile(io.BytesIO(icc)), ImageCms.createProfile("sRGB")
        is_grey = profile.profile.xcolor_space.strip() == "GRAY"
        image = Image.fromarray(colors.reshape(1, -1) if is_grey else colors)
        shown = np.array(ImageCms.profileToProfile(image, profile, srgb, outputMode="RGB"), int)
    except (OSError, ImageCms.PyCMSError):
        return None
    return shown[..., 0].reshape(colors.shape) if is_grey else shown
