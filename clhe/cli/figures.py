"""The drawings of `clhe plot`."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter
from PIL import Image

from .. import writing
from ..io.files import Raster
from ..io.raster import over_white
from ..planning.layout import Array, Range
from .terminal import printable

INK, FAINT = "#22262b", "#c9ced6"
CHANNEL_COLORS = {"red": "#d1495b", "green": "#3f9b64", "blue": "#2f6fbf"}
FEWEST_COLUMNS = 1200  # pixels across a figure, so that one of a single panel still prints sharply
DRAWN_BINS = 256
MOST_SAMPLES = 2**22  # a histogram of more would look the same
MOST_CURVES = 64
CLIPPED = {"black": (0.1, 0.45, 1.0), "white": (1.0, 0.1, 0.1)}  # the colours that mark them


def save(figure: Figure, path: Path, mode: int = writing.PUBLIC) -> None:
    dpi = max(110, FEWEST_COLUMNS / figure.get_figwidth())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        writing.replace_whole(
            path, lambda temporary: figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=dpi), mode
        )


def thumbnail(picture: Raster, side: int = 480, levels: Range | None = None) -> Array:
    """Return a small copy of a picture, as grey or RGB in 0..1.

    Of a stack it shows the middle image, and of many bands the first three.

    `levels` become black and white. By default they are the ends of the range in use.
    """
    low, high = levels or _range_in_use(picture, _counted_samples(picture, {}))
    unit = np.nan_to_num(((_shown(picture, side) - low) / (high - low)).clip(0, 1)).astype(np.float32)
    return _shrunk(unit, side, Image.Resampling.BOX).clip(0, 1)


def before_and_after(
    name: str, label: str, before: Raster, after: Raster, keywords: dict[str, Any], curves: tuple[Array, Array] | None
) -> Figure:
    """Return the figure of a picture before and after, with its histograms and curves.

    `keywords` say what is counted. Without `curves`, it draws what became of each level.
    """
    described = [keywords, keywords | {"nodata": after.nodata if after.nodata is not None else keywords.get("nodata")}]
    samples = [_counted_samples(*each) for each in zip((before, after), described, strict=True)]
    ranges = [_range_in_use(*each) for each in zip((before, after), samples, strict=True)]
    shown = [thumbnail(picture, 900, levels) for picture, levels in zip((before, after), ranges, strict=True)]
    height = float(np.clip(6.4 * shown[0].shape[0] / shown[0].shape[1], 1.2, 5.5))
    figure = Figure((13, height + 3.9), layout="constrained")
    rows = figure.add_gridspec(2, height_ratios=(height + 1.1, 2.8))
    images = figure.add_subfigure(rows[0]).subplots(1, 2)
    first, middle, last, clipping = figure.add_subfigure(rows[1]).subplots(1, 4, width_ratios=(4, 3, 4, 3))
    for column, (title, picture, histogram) in enumerate(
        (((f"Before: {name}"), before, first), (f"After: {label}", after, last))
    ):
        _draw_image(images[column], shown[column])
        images[column].set_title(printable(title), parse_math=False, color=INK)
        _draw_histogram(histogram, picture, samples[column], ranges[column])
    _caption(images[0], _what_is_shown(before, ranges[0]))
    _caption(images[1], _what_is_shown(after, ranges[1]))
    _draw_image(clipping, 0.3 + 0.5 * np.atleast_3d(shown[1]).mean(axis=2))
    ends = keywords.get("out_range") or _full_scale(after)
    clipping.set_title(_mark_clipped(clipping, before, after, ends, shown[1].shape[:2]), fontsize=10, color=INK)
    _draw_curves(middle, curves, samples, ranges)
    return figure


def sheet(name: str, original: Array, results: dict[str, dict[str, Array]]) -> Figure:
    modes = list(next(iter(results.values())))
    cells = {
        (row, column): (f"{method}, {mode}", results[method][mode])
        for row, method in enumerate(results)
        for column, mode in enumerate(modes, 1)
    }
    if len(modes) == 1:
        cells = {(0, column): (method, results[method][modes[0]]) for column, method in enumerate(results, 1)}
    cells[0, 0] = ("original", original)
    rows, columns = (max(place[axis] for place in cells) + 1 for axis in (0, 1))
    width = 2.0 if columns > 6 else 3.0
    height = float(np.clip(width * original.shape[0] / original.shape[1], 0.6, 2 * width))
    figure = Figure((width * columns, (height + 0.3) * rows + 0.4), layout="constrained")
    figure.suptitle(printable(name), parse_math=False, color=INK)
    grid = figure.add_gridspec(rows, columns)
    for place, (title, image) in cells.items():
        axes = figure.add_subplot(grid[place])
        _draw_image(axes, image)
        axes.set_title(title, fontsize=10, color=INK)
    return figure


def _planes(picture: Raster, pixels: Array) -> Array:
    """Return the pixels as NYXC, without alpha."""
    axes = picture.known_axes
    pixels = np.moveaxis(pixels, axes.index("C"), -1) if "C" in axes else pixels[..., None]
    return pixels.reshape(-1, *pixels.shape[-3:])[..., : picture.channels - picture.has_alpha]


def _full_scale(picture: Raster) -> tuple[float, float]:
    pixels = picture.pixels
    if pixels.dtype.kind != "f":
        return np.iinfo(pixels.dtype).min, 2**picture.bits - 1 if picture.bits else np.iinfo(pixels.dtype).max
    counted = np.isfinite(pixels) & (pixels != picture.nodata)
    return float(pixels.min(initial=0, where=counted)), float(pixels.max(initial=1, where=counted))


def _counted_samples(picture: Raster, keywords: dict[str, Any]) -> Array:
    """Return a sparse sample, with a column for each channel and NaN for what is left out."""
    pixels, mask = _planes(picture, picture.pixels), keywords.get("mask")
    step = 1 + int((pixels.size / MOST_SAMPLES) ** 0.5)
    samples = pixels[:, ::step, ::step].astype(np.float64)
    samples[(samples == keywords.get("nodata", picture.nodata)) | np.isinf(samples)] = np.nan
    if isinstance(mask, str) or (mask is None and keywords.get("_hides_clear")):
        mask = picture.planes[-1] if picture.has_alpha else None
    elif mask is not None and mask.ndim == picture.pixels.ndim and "C" in picture.known_axes:
        mask = mask.take(0, picture.known_axes.index("C"))
    if mask is not None and mask.shape[-2:] == pixels.shape[1:3]:
        counted = mask.reshape(-1, *mask.shape[-2:])[:, ::step, ::step] != 0
        samples[~np.broadcast_to(counted, samples.shape[:3])] = np.nan
    return samples.reshape(-1, samples.shape[3])


def _range_in_use(picture: Raster, samples: Array) -> Range:
    """Return the full scale, unless a deep image uses so little of it that it would look black or flat."""
    black, white = _full_scale(picture)
    if picture.pixels.dtype == np.uint8 or np.isnan(samples).all():
        return black, white
    low, high = np.nanpercentile(samples, (0.02, 99.98), method="nearest").tolist()
    return (low, high) if 0 < high - low < (white - black) / 2 else (black, white)


def _shown(picture: Raster, side: int) -> Array:
    picture = over_white(picture) if picture.has_alpha else picture
    pixels = _planes(picture, picture.upright())
    middle = pixels[len(pixels) // 2]
    step = max(1, max(middle.shape[:2]) // (4 * side))
    return np.array(middle[::step, ::step, : 3 if middle.shape[2] >= 3 else 1], np.float64)


def _shrunk(image: Array, side: int, resampling: Image.Resampling) -> Array:
    scale = min(1, side / max(image.shape[:2]))
    size = (max(1, round(image.shape[1] * scale)), max(1, round(image.shape[0] * scale)))
    planes = [np.asarray(Image.fromarray(plane).resize(size, resampling)) for plane in np.moveaxis(image, 2, 0)]
    return planes[0] if len(planes) == 1 else np.dstack(planes)


def _what_is_shown(picture: Raster, levels: Range) -> str:
    images, _, _, bands = _planes(picture, picture.pixels).shape
    parts = []
    if images > 1:
        kind = "slice" if picture.known_axes.strip("YXC") == "Z" else "image"
        parts.append(f"{kind} {images // 2 + 1} of {images}")
    if bands > 1 and not (bands == 3 and picture.is_color):
        parts.append(f"bands 1, 2 and 3 of {bands} as red, green and blue" if bands >= 3 else f"band 1 of {bands}")
    return "; ".join([*parts, f"black is {levels[0]:g} and white {levels[1]:g}"])


def _mark_clipped(axes: Axes, before: Raster, after: Raster, ends: Range, shape: tuple[int, ...]) -> str:
    """Colour the pixels in which the job has pushed a channel to an end, and return a text that says how many those
    are.
    """
    old, new = _shown(before, 900), _shown(after, 900)
    marks, shares = np.zeros((*new.shape[:2], 4), np.float32), []
    for (name, color), end, old_end in zip(CLIPPED.items(), ends, _full_scale(before), strict=True):
        clipped = ((new == end) & (old != old_end) & (old != before.nodata)).any(axis=2)
        marks[clipped] = (*color, 1)
        shares.append(f"{clipped.mean():.1%} to {name}")
    axes.imshow(_shrunk(marks, max(shape), Image.Resampling.NEAREST), interpolation="nearest")
    return f"clipped in some channel:\n{shares[0]} (blue)\n{shares[1]} (red)"


def _caption(axes: Axes, text: str) -> None:
    axes.text(0.5, -0.02, text, transform=axes.transAxes, ha="center", va="top", fontsize=9, color=INK)


def _draw_image(axes: Axes, image: Array) -> None:
    axes.imshow(image, cmap="gray", vmin=0, vmax=1)
    axes.set_axis_off()


def _draw_curves(axes: Axes, curves: tuple[Array, Array] | None, samples: list[Array], ranges: list[Range]) -> None:
    if curves is None:
        step = 1 + len(samples[0]) // 20000
        old, new = (each[::step].mean(axis=1) for each in samples)
        axes.plot(old[: len(new)], new[: len(old)], ".", markersize=1, alpha=0.2, color=INK, rasterized=True)
        title = "what became of the levels"
    else:
        count = len(curves[0])
        colors = list(CHANNEL_COLORS.values()) if count == 3 == samples[0].shape[1] else [INK] * count
        for nth in range(0, count, 1 + (count - 1) // MOST_CURVES):
            axes.plot(
                curves[0][nth],
                curves[1][nth],
                color=colors[nth],
                linewidth=1.6 if count <= 4 else 0.5,
                alpha=1 if count <= 4 else 0.4,
            )
        title = "the curve" if count == 1 else f"the curves of {count} tables"
    axes.set(xlim=ranges[0], ylim=ranges[1], xlabel="level before", ylabel="level after")
    axes.set_title(title, fontsize=10, color=INK)
    axes.locator_params(nbins=4)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_histogram(axes: Axes, picture: Raster, samples: Array, levels: Range) -> None:
    low, high = levels
    if picture.pixels.dtype.kind == "f":
        edges = np.linspace(low, high, DRAWN_BINS + 1)
    else:  # bins of whole levels, or some would hold one more than others
        width = -(-(high - low + 1) // DRAWN_BINS)
        edges = np.arange(low, high + width + 1, width, dtype=float) - 0.5
    colored = samples.shape[1] == 3 and picture.is_color
    series = zip(CHANNEL_COLORS.items(), samples.T, strict=True) if colored else [(("histogram", "#5b6673"), samples)]

    total, peaks = np.zeros(len(edges) - 1), []
    for (label, color), values in series:
        counts = np.histogram(values[np.isfinite(values)].clip(low, high), edges)[0]
        shares = counts / max(counts.sum(), 1)
        axes.stairs(shares, edges, fill=True, color=color, alpha=0.45 if colored else 0.8, label=label)
        total += counts
        peaks.append(np.sort(shares)[-3:][0] or shares.max())  # clipped black or white would flatten the rest
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.35 * max(peaks) or 1), xlabel="level", ylabel="share of pixels")
    axes.yaxis.set_major_formatter(FuncFormatter(_as_percent))

    axes.locator_params("x", nbins=4)

    cumulative = axes.twinx()
    cumulative.plot(edges, np.append(0, total.cumsum()) / max(total.sum(), 1), color=INK, linewidth=1.6)
    cumulative.set(ylim=(0, 1.03), ylabel="cumulative (line)", yticks=(0, 0.5, 1))
    cumulative.yaxis.set_major_formatter(FuncFormatter(_as_percent))
    for each in (axes, cumulative):
        each.spines["top"].set_visible(False)


def _as_percent(share: float, _position: int) -> str:
    return f"{100 * share:g}%"
