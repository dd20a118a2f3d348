"""The public methods. Each turns its checked arguments into a plan; declaring.py makes the function that runs it."""

from collections.abc import Sequence
from typing import Any, Unpack, cast, get_args

from ..arrays import prepared
from ..arrays.operands import Operands, operands
from ..engine import recipes
from ..planning import arguments, planner
from ..planning.layout import Range
from ..planning.operations import Rule
from ..planning.plan import Numbers, Plan
from ..planning.strength import with_mixing
from ..planning.windows import CLAHE_GRID, Sizes
from ..selection import Device
from .auto_tone import tone_plan
from .clahe import CLAHE
from .convert_color import conversion_plan
from .declaring import METHODS, keeps_kind, method
from .equalize import EQUALIZING_RULES, TEXTBOOK
from .exposure import exposure_plan
from .keywords import Axes, Blend, MatchingRule, Options, PerImage, RuleName, Space
from .match import MATCH
from .matrices import DECORRELATE, MATCHING_RULES, matrix_plan
from .references import FITTED_ALREADY, aimed_at, aimed_at_colors
from .stretch import stretch_plan

__all__ = ["METHODS"]


@method("auto", scope="image", color="shared")
def auto_tone(image: Operands, *, strength: PerImage = 1.0, **options: Unpack[Options]) -> Plan:
    """Brighten a dark picture and clear a hazy one, with one curve that leaves a good one nearly alone.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> clhe.auto_tone(np.arange(64, dtype=np.uint8)[None])[0, ::21]
    array([  0,  84, 168, 252], dtype=uint8)
    """
    return tone_plan(image.layout, image.settings, Numbers(strength=strength))


@method("exposure", scope="region", color="weighted")
def correct_exposure(
    image: Operands,
    *,
    shadows: PerImage = 1.0,
    highlights: PerImage = 1.0,
    strength: PerImage = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Correct a photograph that is dark, washed out or backlit, and leave a good one nearly alone.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    shadows, highlights : float, or one for each image of a batch
        How far what is too dark is lifted, and what is too bright is lowered. 0 leaves that end alone.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> washed_out = np.linspace(140, 255, 64).astype(np.uint8)[None]
    >>> int(clhe.correct_exposure(washed_out).mean()) < 150
    True
    """
    numbers = Numbers(strength=strength, shadows=shadows, highlights=highlights)
    return exposure_plan(image.layout, image.settings, numbers)


@method("equalize", scope="image")
def equalize(
    image: Operands, *, rule: RuleName = "opencv", strength: PerImage = 1.0, **options: Unpack[Options]
) -> Plan:
    """Spread the levels so that the whole image's histogram is as flat as it can be.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    rule : {"opencv", "textbook", "pillow"}
        "opencv" sends the lowest occupied level to black; "textbook" scales the cumulative counts as they are;
        "pillow" is that of Pillow and torchvision, for uint8.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> clhe.equalize(np.array([[10, 20, 30]], np.uint8))
    array([[  0, 128, 255]], dtype=uint8)
    """
    return planner.global_plan(image.layout, image.settings, EQUALIZING_RULES[rule], Numbers(strength=strength))


@method("stretch", scope="image", color="weighted", in_range_is_ends=True)
def stretch(
    image: Operands,
    *,
    percentiles: Range = (0, 100),
    gamma: PerImage = 1.0,
    strength: PerImage = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Map the levels along a straight line, so that they fill the output range.

    A stretch is never binned, so `bins` makes no difference to it.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    percentiles : (low, high)
        The levels that become black and white, unless `in_range` names them.
    gamma : float, or one for each image of a batch
        Bends the line, as in ImageMagick's -level: above 1 is brighter.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> clhe.stretch(np.array([[10, 20, 50]], np.uint8))
    array([[  0,  64, 255]], dtype=uint8)
    """
    return stretch_plan(image.layout, image.settings, Numbers(0.0, strength, gamma, *shares_of(percentiles)))


@method("clahe", scope="tile", flat="raised")
def clahe(
    image: Operands,
    *,
    clip_limit: PerImage = 2.0,
    grid: int | Sequence[int] = CLAHE_GRID,
    tile: int | Sequence[int] | None = None,
    percentiles: Range | None = None,
    strength: PerImage = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Equalize each tile with a limit on contrast, and blend between the tiles.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    clip_limit : float, or one for each image of a batch
        The most that a bin may hold, as a multiple of the mean bin. 0 means no limit.
    grid : int or (rows, columns)
        The number of tiles. A volume takes (slices, rows, columns), and by default has up to 8 of each.
    tile : int or (height, width), optional
        The size of a tile in pixels, instead of `grid`.
    percentiles : (low, high), optional
        The range to read. By default that of a deep image is measured, outliers aside.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> clhe.clahe(np.array([[10, 20, 30]], np.uint8), grid=1)
    array([[ 85, 170, 255]], dtype=uint8)
    """
    plan = _local_plan(image, CLAHE, percentiles, strength, clip_limit)
    return planner.tiled(plan, "Z" in image.layout.axes, cast(Sizes, grid), cast("Sizes | None", tile))


@method("sliding", scope="pixel", flat="raised")
def sliding_clahe(
    image: Operands,
    *,
    window: int | Sequence[int] = 127,
    clip_limit: PerImage = 2.0,
    percentiles: Range | None = None,
    strength: PerImage = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Equalize each pixel within a window of its own, with a limit on contrast. There are no tiles to be seen.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    window : int or (height, width)
        From 1 to 1023 pixels a side.
    clip_limit, percentiles
        As for `clhe.clahe`.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> clhe.sliding_clahe(np.array([[10, 20, 30, 25]], np.uint8), window=(1, 3), clip_limit=0)
    array([[170, 170, 255, 170]], dtype=uint8)
    """
    if (image.settings.bins or 0) > planner.LOCAL_BINS:
        raise ValueError(f"sliding_clahe takes at most {planner.LOCAL_BINS} bins; got {image.settings.bins}")
    return planner.slid(_local_plan(image, CLAHE, percentiles, strength, clip_limit), cast(Sizes, window))


@method("region", scope="region", flat="raised")
def region_equalize(
    image: Operands,
    *,
    grid: int | Sequence[int] = (4, 4),
    overlap: float = 0.7,
    blend: Blend = "tent",
    percentiles: Range | None = None,
    strength: PerImage = 1.0,
    **options: Unpack[Options],
) -> Plan:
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
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> clhe.region_equalize(np.array([[10, 20, 30]], np.uint8), grid=1)
    array([[ 85, 170, 255]], dtype=uint8)
    """
    return planner.in_regions(_local_plan(image, TEXTBOOK, percentiles, strength), cast(Sizes, grid), overlap, blend)


@method("match", scope="image", flat="reference")
def match(image: Operands, reference: Any, *, strength: PerImage = 1.0, **options: Unpack[Options]) -> Plan:
    """Give the image the histogram of a reference.

    Parameters
    ----------
    image : array
        Integers or floats; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    reference : array
        An image of the same depth and any size. It is counted at once, with the same keywords but for `mask`;
        to leave some of it out, pass a masked array. The result takes its range, unless `out_range` is given.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> clhe.match(np.array([[10, 20, 30]], np.uint8), np.array([[200, 5, 90]], np.uint8))
    array([[  5,  90, 200]], dtype=uint8)
    """
    plan = planner.global_plan(image.layout, image.settings, MATCH, Numbers(strength=strength))
    plan = with_mixing(plan, image.settings, has_percentiles=False)  # it bears on how the target is held
    return plan if reference is FITTED_ALREADY else aimed_at(reference, image, plan)


@method("match-color", scope="image", color=None, flat="reference")
def match_color(
    image: Operands,
    reference: Any,
    *,
    rule: MatchingRule = "covariance",
    strength: PerImage = 1.0,
    **options: Unpack[Options],
) -> Plan:
    """Give the image the colours of a reference, with a matrix that can also undo a mixing of the channels.

    Parameters
    ----------
    image : array
        With 2 to 4 colour channels; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    reference : array
        An image with as many, of any size and depth. It is measured at once, with the same keywords but for `mask`;
        to leave some of it out, pass a masked array.
    rule : {"covariance", "channels"}
        Whether the channels' means and covariance are matched, or only each one's mean and deviation.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> image = np.array([[[10, 20, 30], [50, 40, 90]]], np.uint8)
    >>> clhe.match_color(image, image + 100)[0]
    array([[110, 120, 130],
           [150, 140, 190]], dtype=uint8)
    """
    plan = matrix_plan(image.layout, image.settings, MATCHING_RULES[rule], Numbers(strength=strength))
    return plan if reference is FITTED_ALREADY else aimed_at_colors(reference, image, plan)


@method("decorrelate", scope="image", color=None)
def decorrelate(image: Operands, *, strength: PerImage = 1.0, **options: Unpack[Options]) -> Plan:
    """Bring out faint differences of colour: each channel keeps its mean and deviation, and none follows another.

    Parameters
    ----------
    image : array
        With 2 to 4 colour channels; NumPy, Pillow, PyOpenCL or Dask. The result has its dtype and kind.
    strength : float, or one for each image of a batch
        From 0, which gives the image back, to 1.

    Examples
    --------
    >>> pairs = np.array([[[90, 90], [110, 110], [98, 102], [102, 98]]], np.uint8)
    >>> clhe.decorrelate(pairs, alpha=False)[0].tolist()
    [[93, 93], [107, 107], [93, 107], [107, 93]]
    """
    return matrix_plan(image.layout, image.settings, DECORRELATE, Numbers(strength=strength))


@keeps_kind
def convert_color(
    image: Any,
    source: Space,
    target: Space,
    device: str | Device | None = None,
    *,
    axes: Axes | None = None,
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
    pair = arguments.choice("source", source, get_args(Space)), arguments.choice("target", target, get_args(Space))
    if not {"rgb", "bgr"} & set(pair):
        raise ValueError(f"source or target must be rgb or bgr; convert {source} to rgb, and that to {target}")

    def planned(image: Any, keywords: dict[str, Any]) -> tuple[Operands, Plan, recipes.Recipe]:
        given = operands(image, keywords)
        return given, conversion_plan(given.layout, *pair), recipes.enhance

    return prepared.call(("convert_color", pair), planned, image, {"axes": axes, "out": out, "device": device})


def shares_of(percentiles: Range) -> Range:
    return percentiles[0] / 100, percentiles[1] / 100


def _local_plan(
    image: Operands, rule: Rule, percentiles: Range | None, strength: PerImage, clip_limit: PerImage = 0.0
) -> Plan:
    numbers = Numbers(clip_limit, strength, 1.0, *shares_of(percentiles or (0, 100)))
    return planner.local_plan(image.layout, image.settings, rule, numbers, percentiles is not None)
