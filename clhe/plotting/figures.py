"""The figures of `clhe.plot` and `clhe plot`."""

import io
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
from ..planning.layout import Array, Range
from ..printing import printable
from .samples import bin_edges, counted_samples, full_scale, newly_clipped, planes_of, range_shown, thumbnail

INK, FAINT = "#22262b", "#c9ced6"
CHANNEL_COLORS = {"red": "#d1495b", "green": "#3f9b64", "blue": "#2f6fbf"}
FEWEST_COLUMNS = 1200  # pixels across a figure, so that one of a single panel still prints sharply
MOST_CURVES = 64
CLIPPED = {"black": (25, 115, 255), "white": (255, 25, 25)}  # the colours that mark them


def save(figure: Figure, path: Path, mode: int = writing.PUBLIC) -> None:
    dpi = max(110, FEWEST_COLUMNS / figure.get_figwidth())
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        writing.replace_whole(
            path, lambda temporary: figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=dpi), mode
        )


class ShownFigure(Figure):
    """A notebook shows it though pyplot has not been imported."""

    def _repr_png_(self) -> bytes:
        self.savefig(content := io.BytesIO(), format="png")
        return content.getvalue()


def before_and_after(
    name: str, label: str, before: Raster, after: Raster, keywords: dict[str, Any], curves: tuple[Array, Array] | None
) -> Figure:
    """Return the figure of a picture before and after, with its histograms and curves.

    `keywords` say what is counted. Without `curves`, it draws what became of each level.
    """
    described = [keywords, keywords | {"nodata": after.nodata if after.nodata is not None else keywords.get("nodata")}]
    samples = [counted_samples(*each) for each in zip((before, after), described, strict=True)]
    ranges = [range_shown(*each) for each in zip((before, after), samples, strict=True)]
    shown = [thumbnail(picture, 900, levels) for picture, levels in zip((before, after), ranges, strict=True)]
    height = float(np.clip(6.4 * shown[0].shape[0] / shown[0].shape[1], 1.2, 5.5))
    figure = ShownFigure((13, height + 3.9), layout="constrained")
    rows = figure.add_gridspec(2, height_ratios=(height + 1.1, 2.8))
    images = figure.add_subfigure(rows[0]).subplots(1, 2)
    first, middle, last, clipping = figure.add_subfigure(rows[1]).subplots(1, 4, width_ratios=(4, 3, 4, 3))
    for column, (title, picture, histogram) in enumerate(
        ((f"Before: {name}".removesuffix(": "), before, first), (f"After: {label}".removesuffix(": "), after, last))
    ):
        _draw_image(images[column], shown[column])
        images[column].set_title(printable(title), parse_math=False, color=INK)
        _draw_histogram(histogram, picture, samples[column], ranges[column])
    _caption(images[0], _what_is_shown(before, ranges[0]))
    _caption(images[1], _what_is_shown(after, ranges[1]))
    _draw_image(clipping, 76 + 0.5 * np.atleast_3d(shown[1]).mean(axis=2))
    ends = keywords.get("out_range") or full_scale(after)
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


def _what_is_shown(picture: Raster, levels: Range) -> str:
    images, bands = len(planes_of(picture, picture.pixels)), picture.channels - picture.has_alpha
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
    clipped = newly_clipped(before, after, ends, 900)
    marks, shares = np.zeros((*clipped[0].shape, 4), np.uint8), []
    for (name, color), where in zip(CLIPPED.items(), clipped, strict=True):
        marks[where] = (*color, 255)
        shares.append(f"{where.mean():.1%} to {name}")
    axes.imshow(Image.fromarray(marks).resize((shape[1], shape[0]), Image.Resampling.NEAREST), interpolation="nearest")
    return f"clipped in some channel:\n{shares[0]} (blue)\n{shares[1]} (red)"


def _caption(axes: Axes, text: str) -> None:
    axes.text(0.5, -0.02, text, transform=axes.transAxes, ha="center", va="top", fontsize=9, color=INK)


def _draw_image(axes: Axes, image: Array) -> None:
    axes.imshow(image, cmap="gray", vmin=0, vmax=255)
    axes.set_axis_off()


def _draw_curves(axes: Axes, curves: tuple[Array, Array] | None, samples: list[Array], ranges: list[Range]) -> None:
    if curves is None:
        step = 1 + len(samples[0]) // 20000
        old, new = (each[::step].mean(axis=1) for each in samples)
        axes.plot(old[: len(new)], new[: len(old)], ".", markersize=1, alpha=0.2, color=INK, rasterized=True)
        title = "input and output levels"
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
        title = "the curve" if count == 1 else f"the curves of {count} lookup tables"
    axes.set(xlim=ranges[0], ylim=ranges[1], xlabel="level before", ylabel="level after")
    axes.set_title(title, fontsize=10, color=INK)
    axes.locator_params(nbins=4)
    axes.spines[["top", "right"]].set_visible(False)


def _draw_histogram(axes: Axes, picture: Raster, samples: Array, levels: Range) -> None:
    low, high = levels
    edges = bin_edges(picture, levels)
    colored = samples.shape[1] == 3 and picture.is_color
    series = zip(CHANNEL_COLORS.items(), samples.T, strict=True) if colored else [(("histogram", "#5b6673"), samples)]

    total, peaks = np.zeros(len(edges) - 1), []
    for (label, color), values in series:
        counts = np.histogram(values[np.isfinite(values)].clip(low, high), edges)[0]
        shares = counts / max(counts.sum(), 1)
        axes.stairs(shares, edges, fill=True, color=color, alpha=0.45 if colored else 0.8, label=label)
        total += counts
        peaks.append(np.sort(shares)[-3:][0] or shares.max())  # clipped black or white would flatten the rest
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.35 * max(peaks) or 1), xlabel="level", ylabel="fraction of pixels")
    axes.yaxis.set_major_formatter(FuncFormatter(_as_percent))

    axes.locator_params("x", nbins=4)

    cumulative = axes.twinx()
    cumulative.plot(edges, np.append(0, total.cumsum()) / max(total.sum(), 1), color=INK, linewidth=1.6)
    cumulative.set(ylim=(0, 1.03), ylabel="CDF (line)", yticks=(0, 0.5, 1))
    cumulative.yaxis.set_major_formatter(FuncFormatter(_as_percent))
    for each in (axes, cumulative):
        each.spines["top"].set_visible(False)


def _as_percent(share: float, _position: int) -> str:
    return f"{100 * share:g}%"
