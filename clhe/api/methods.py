"""The public methods: each checks its arguments, makes a plan and runs it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Unpack

from ..engine import recipes
from ..planning import arguments, planner
from ..planning.layout import Range
from ..selection import Device
from . import jobs
from .keywords import Options, takes_shared_keywords
from .operands import Operands, operands

SPACES = ("rgb", "bgr", "gray", "ycrcb", "hsv", "hls", "hsi", "lab")


@takes_shared_keywords
def equalize(image: Any, *, rule: str = "opencv", **options: Unpack[Options]) -> Any:
    """Spread the levels so that the whole image's histogram is as flat as it can be.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    rule : {"opencv", "textbook", "pillow"}
        "opencv" sends the lowest occupied level to black; "textbook" scales the cumulative counts as they are;
        "pillow" is that of Pillow and torchvision, for uint8.

    Examples
    --------
    >>> clhe.equalize(np.array([[10, 20, 30]], np.uint8))
    array([[  0, 128, 255]], dtype=uint8)
    """
    given = operands(image, options)
    return _enhance(given, jobs.equalize(given, rule))


@takes_shared_keywords
def stretch(image: Any, *, percentiles: Range = (0, 100), **options: Unpack[Options]) -> Any:
    """Map the levels along a straight line, so that they fill the output range.

    A stretch is never binned, so `bins` makes no difference to it.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    percentiles : (low, high)
        The levels that become black and white, unless `in_range` names them.

    Examples
    --------
    >>> clhe.stretch(np.array([[10, 20, 50]], np.uint8))
    array([[  0,  64, 255]], dtype=uint8)
    """
    given = operands(image, options)
    return _enhance(given, jobs.stretch(given, percentiles))


@takes_shared_keywords
def clahe(
    image: Any,
    *,
    clip_limit: float = 2.0,
    grid: int | Sequence[int] = planner.CLAHE_GRID,
    tile: int | Sequence[int] | None = None,
    percentiles: Range | None = None,
    **options: Unpack[Options],
) -> Any:
    """Equalize each tile with a limit on contrast, and blend between the tiles.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    clip_limit : float
        The most that a bin may hold, as a multiple of the mean bin. 0 means no limit.
    grid : int or (rows, columns)
        The number of tiles. A volume takes (slices, rows, columns), and by default has up to 8 of each.
    tile : int or (height, width), optional
        The size of a tile in pixels, instead of `grid`.
    percentiles : (low, high), optional
        The range to read. By default that of a deep image is measured, stray pixels aside.

    Examples
    --------
    >>> clhe.clahe(np.array([[10, 20, 30]], np.uint8), grid=1)
    array([[ 85, 170, 255]], dtype=uint8)
    """
    given = operands(image, options)
    return _enhance(given, jobs.clahe(given, clip_limit, grid, tile, percentiles))


@takes_shared_keywords
def sliding_clahe(
    image: Any,
    *,
    window: int | Sequence[int] = 127,
    clip_limit: float = 2.0,
    percentiles: Range | None = None,
    **options: Unpack[Options],
) -> Any:
    """Equalize each pixel within a window of its own, with a limit on contrast. There are no tiles to be seen.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    window : int or (height, width)
        From 1 to 1023 pixels a side.
    clip_limit, percentiles
        As for `clhe.clahe`.

    Examples
    --------
    >>> clhe.sliding_clahe(np.array([[10, 20, 30, 25]], np.uint8), window=(1, 3), clip_limit=0)
    array([[170, 170, 255, 170]], dtype=uint8)
    """
    given = operands(image, options)
    plan = planner.sliding_plan(
        given.layout,
        given.settings,
        arguments.sizes("window", window),
        arguments.non_negative("clip_limit", clip_limit),
        None if percentiles is None else arguments.percentile_pair(percentiles),
    )
    return given.transform(plan, recipes.slide)


@takes_shared_keywords
def region_equalize(
    image: Any,
    *,
    grid: int | Sequence[int] = (4, 4),
    overlap: float = 0.7,
    blend: str = "tent",
    percentiles: Range | None = None,
    **options: Unpack[Options],
) -> Any:
    """Equalize overlapping windows, and give each pixel a weighted mean of its windows' answers.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    grid : int or (rows, columns)
        The number of cores that the image is cut into.
    overlap : float
        How far a window reaches past its core on every side, as a share of the core's size.
    blend : {"tent", "cone", "none"}
        The weights. Only "tent" leaves no seams; "none" uses each core's own table alone.
    percentiles : (low, high), optional
        As for `clhe.clahe`.

    Examples
    --------
    >>> clhe.region_equalize(np.array([[10, 20, 30]], np.uint8), grid=1)
    array([[ 85, 170, 255]], dtype=uint8)
    """
    given = operands(image, options)
    return _enhance(given, jobs.region_equalize(given, grid, overlap, blend, percentiles))


@takes_shared_keywords
def match(image: Any, reference: Any, **options: Unpack[Options]) -> Any:
    """Give the image the histogram of a reference.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    reference : array
        An image of the same depth and any size. It is counted at once, with the same keywords but for `mask`;
        to leave some of it out, pass a masked array. The result takes its range, unless `out_range` is given.

    Examples
    --------
    >>> clhe.match(np.array([[10, 20, 30]], np.uint8), np.array([[200, 5, 90]], np.uint8))
    array([[  5,  90, 200]], dtype=uint8)
    """
    given = operands(image, options)
    return _enhance(given, jobs.match(given, reference))


def convert_color(
    image: Any,
    source: str,
    target: str,
    device: str | Device | None = None,
    *,
    axes: str | None = None,
    out: Any = None,
) -> Any:
    """Convert between colour spaces, in OpenCV's encodings. HSI is encoded like HSV.

    Parameters
    ----------
    image : array
        uint8, or float with RGB in 0..1. A fourth channel is alpha, and is copied unless the result is grey.
    source, target : str
        One is "rgb" or "bgr"; the other is either of those, or gray, ycrcb, hsv, hls, hsi or lab.
    device, axes, out
        As for `clhe.equalize`.

    Examples
    --------
    >>> clhe.convert_color(np.array([[[0, 255, 0]]], np.uint8), "rgb", "hsv")
    array([[[ 60, 255, 255]]], dtype=uint8)
    """
    pair = arguments.choice("source", source, SPACES), arguments.choice("target", target, SPACES)
    if not {"rgb", "bgr"} & set(pair):
        raise ValueError(f"source or target must be rgb or bgr; convert {source} to rgb, and that to {target}")
    given = operands(image, {"axes": axes, "out": out, "device": device})
    return given.transform(planner.conversion_plan(given.layout, *pair), recipes.convert)


def _enhance(given: Operands, job: jobs.Job) -> Any:
    return given.transform(job.plan, partial(recipes.enhance, target=job.target) if job.target else recipes.enhance)


# The methods by the names that the command gives them.
BY_NAME: dict[str, Callable[..., Any]] = {
    "equalize": equalize,
    "stretch": stretch,
    "clahe": clahe,
    "sliding": sliding_clahe,
    "region": region_equalize,
    "match": match,
}
