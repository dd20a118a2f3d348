"""Jobs that between them run every kernel, and every branch of the templates that a device can get wrong."""

from functools import partial

import numpy as np

from ..mapping.luts import apply_lut, histogram
from ..methods.auto_tone import auto_tone
from ..methods.clahe import clahe
from ..methods.convert_color import convert_color
from ..methods.declaring import METHODS
from ..methods.decorrelate import decorrelate
from ..methods.equalize import equalize
from ..methods.exposure import correct_exposure
from ..methods.match import match
from ..methods.match_color import match_color
from ..methods.region import region_equalize
from ..methods.sliding import sliding_clahe
from ..methods.stretch import stretch
from ..planning.layout import Array
from .samples import scene


def cases(height: int = 203, width: int = 317) -> dict[str, partial[Array]]:
    """Return the jobs by name. Each takes `device`. A method that none of the chosen ones runs gets one of its own."""
    chosen = _chosen(height, width)
    tried = {job.func for job in chosen.values()}
    image = scene(height, width, 3, np.float32)
    untried = [each for each in METHODS.values() if each.function not in tried]
    return chosen | {each.name: partial(each.function, image, *[image[::2]] * each.takes_reference) for each in untried}


def _chosen(height: int, width: int) -> dict[str, partial[Array]]:
    grey, rgb, rgba = (scene(height, width, channels) for channels in (1, 3, 4))
    sixteen_bit, real = scene(height, width, 1, np.uint16), scene(height, width, 3, np.float32)
    real[1, 2, 0] = np.nan
    disc = np.hypot(*np.ogrid[-1 : 1 : height * 1j, -1 : 1 : width * 1j]) < 0.7
    hot = sixteen_bit // 64
    hot[0, 0] = 65535
    volume = np.stack([np.roll(sixteen_bit, shift, axis=1) for shift in range(5)])
    return {
        "histogram": partial(histogram, grey),
        "equalize": partial(equalize, grey),
        "stretch": partial(stretch, grey),
        "stretch, percentiles": partial(stretch, grey, percentiles=(2, 98)),
        "match": partial(match, grey, 255 - grey[::2]),
        "table": partial(apply_lut, grey, np.arange(256)[::-1]),
        "CLAHE": partial(clahe, grey, grid=(3, 4)),
        "CLAHE, batch": partial(clahe, np.stack([grey, grey[::-1]]), grid=2, rule="opencv", axes="NYX"),
        "sliding": partial(sliding_clahe, grey, window=(9, 12)),
        "sliding, 16-bit and masked": partial(sliding_clahe, sixteen_bit, window=(256, 1), bins=32, mask=disc),
        "region, tent": partial(region_equalize, grey, grid=(2, 3)),
        "region, cone": partial(region_equalize, grey, grid=(3, 2), blend="cone"),
        "ycrcb": partial(equalize, rgb),
        "hsv, with alpha": partial(equalize, rgba, color="hsv", order="bgr", alpha=True),
        "hsi, strided": partial(equalize, rgb[::-1, ::2], color="hsi"),
        "lab, CLAHE": partial(clahe, rgb, grid=2, color="lab"),
        "channels first": partial(clahe, rgb.transpose(2, 0, 1).copy(), grid=2, axes="CYX"),
        "16-bit, textbook": partial(equalize, sixteen_bit, rule="textbook"),
        "16-bit, masked CLAHE": partial(clahe, sixteen_bit, grid=(5, 6), mask=disc, nodata=0),
        "16-bit, volume": partial(clahe, volume, grid=2, axes="ZYX"),
        "float, channels": partial(equalize, real, color="channels"),
        "float, lab percentiles": partial(stretch, real, color="lab", percentiles=(1, 99)),
        "16 bits to 8, with outliers": partial(clahe, hot, grid=2, dtype=np.uint8),
        "12-bit colour": partial(equalize, scene(height, width, 3, np.uint16) >> 4),
        "float, match": partial(match, real[..., 1], real[..., 2] ** 2),
        "pillow, by alpha": partial(equalize, rgba * (rgba > 60), rule="pillow", color="channels", mask="alpha"),
        "auto tone": partial(auto_tone, rgb // 4),
        "exposure": partial(correct_exposure, np.where(disc[..., None], rgb // 3, 255 - rgb // 4)),
        "16-bit, half strength": partial(clahe, sixteen_bit // 16, grid=2, strength=0.5),
        "match colours": partial(match_color, rgb, real**2),
        "decorrelate, masked floats": partial(decorrelate, real, mask=disc),
        "stretch, gamma": partial(stretch, grey, gamma=2.2, strength=0.7),
        "float, gamma": partial(stretch, real[..., 2], gamma=0.6, strength=0.7),
        "on its side": partial(equalize, scene(width + 128, height + 128).T),
        "convert to hls": partial(convert_color, rgb, "rgb", "hls"),
    }


def difference(result: Array, expected: Array) -> float:
    """Return the largest difference, which is infinite where only one is NaN."""
    gaps = np.abs(result.astype(np.float64) - np.where(np.isinf(expected), 0, expected))
    same = (result == expected) | (np.isnan(result) & np.isnan(expected))
    return float(np.where(same, 0, np.nan_to_num(gaps, nan=np.inf, posinf=np.inf)).max())


def agrees(result: Array, expected: Array) -> bool:
    """Return whether a result is the expected one. Integers must be equal. Floats in 0..1 may differ by 1e-5."""
    return difference(result, expected) <= (1e-5 if expected.dtype.kind == "f" else 0)
