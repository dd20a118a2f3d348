"""The drawings. This is the only module that imports matplotlib."""

import warnings
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator, PercentFormatter, ScalarFormatter

from .. import files
from ..diagnostics.sweeps import Row
from ..files import Picture
from ..planning.layout import Array
from .terminal import printable

INK, FAINT = "#22262b", "#c9ced6"
CHANNEL_COLORS = {"red": "#d1495b", "green": "#3f9b64", "blue": "#2f6fbf"}
DRAWN_BINS = 256
MOST_SAMPLES = 2**24  # a histogram of more would look the same


def save(figure: Figure, path: Path) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        files.replace_whole(path, lambda temporary: figure.savefig(temporary, format=path.suffix[1:].lower(), dpi=110))


def thumbnail(picture: Picture, side: int = 480) -> Array:
    """Grey or RGB in 0..1. Of a stack it shows the middle image, and of many bands the first three."""
    pixels = _planes(picture, picture.upright())
    low, high = _full_scale(picture)
    middle = pixels[len(pixels) // 2]
    step = max(1, max(middle.shape[:2]) // (4 * side))
    shown = middle[::step, ::step, : 3 if middle.shape[2] >= 3 else 1].astype(np.float64)
    unit = np.nan_to_num(((shown - low) / (high - low)).clip(0, 1)).astype(np.float32)
    scale = min(1, side / max(unit.shape[:2]))
    size = (max(1, round(unit.shape[1] * scale)), max(1, round(unit.shape[0] * scale)))
    small: Array = cv2.resize(unit, size, interpolation=cv2.INTER_AREA).clip(0, 1)
    return small


def before_and_after(name: str, label: str, before: Picture, after: Picture, keywords: dict[str, Any]) -> Figure:
    shown = [thumbnail(picture, 900) for picture in (before, after)]
    height = float(np.clip(4.9 * shown[0].shape[0] / shown[0].shape[1], 1.2, 5.5))
    figure = Figure((11, height + 3.0), layout="constrained")
    top, bottom = figure.subplots(2, 2, height_ratios=(height, 2.0))
    for column, (title, picture) in enumerate(((name, before), (label, after))):
        _draw_image(top[column], shown[column])
        top[column].set_title(printable(f"{('Before', 'After')[column]}: {title}"), parse_math=False, color=INK)
        _draw_histogram(bottom[column], picture, keywords)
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


def bench_figure(rows: list[Row], method: str) -> Figure:
    panels = [
        ("size", "grey", f"{method}, grey", "megapixels", "milliseconds"),
        ("size", "colour", f"{method}, colour", "megapixels", "milliseconds"),
        ("work-group", "grey", "gpu kernels at {size}", "work-group size", "milliseconds"),
        ("threads", "grey", "CPU threads at {size}", "threads", "speed-up over one thread"),
    ]
    panels = [panel for panel in panels if any(row.sweep == panel[0] for row in rows)]
    figure = Figure((11, 3.8 * -(-len(panels) // 2)), layout="constrained")
    devices = list(dict.fromkeys(row.device for row in rows))
    for index, (sweep, image, title, across, up) in enumerate(panels, 1):
        axes = figure.add_subplot(-(-len(panels) // 2), 2, index)
        own = [row for row in rows if (row.sweep, row.image) == (sweep, image)]
        for device in dict.fromkeys(row.device for row in own):
            line = [row for row in own if row.device == device]
            x = [row.setting or row.size.width * row.size.height / 1e6 for row in line]
            y = [row.over_one_thread or row.seconds * 1000 for row in line]
            axes.plot(x, y, "o-", label=device, color="#7d8590" if device == "numpy" else f"C{devices.index(device)}")
        axes.set(title=title.format(size=own[0].size), xlabel=across, ylabel=up, xscale="log")
        if sweep == "size":
            axes.set_yscale("log")
        else:
            axes.set_ylim(0, axes.get_ylim()[1] * 1.1)
            axes.set_xticks(sorted({row.setting or 0 for row in own}))
            axes.xaxis.set_major_formatter(ScalarFormatter())
            axes.xaxis.set_minor_locator(NullLocator())
        axes.grid(color=FAINT, linewidth=0.5)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
    return figure


def _planes(picture: Picture, pixels: Array) -> Array:
    """As NYXC, red first, without alpha."""
    axes = picture.known_axes
    pixels = np.moveaxis(pixels, axes.index("C"), -1) if "C" in axes else pixels[..., None]
    pixels = pixels.reshape(-1, *pixels.shape[-3:])[..., : picture.channels - picture.has_alpha]
    return pixels[..., ::-1] if picture.bgr else pixels


def _full_scale(picture: Picture) -> tuple[float, float]:
    pixels = picture.pixels
    if pixels.dtype.kind != "f":
        return np.iinfo(pixels.dtype).min, 2**picture.bits - 1 if picture.bits else np.iinfo(pixels.dtype).max
    counted = np.isfinite(pixels) & (pixels != picture.nodata)
    return float(pixels.min(initial=0, where=counted)), float(pixels.max(initial=1, where=counted))


def _draw_image(axes: Axes, image: Array) -> None:
    axes.imshow(image, cmap="gray", vmin=0, vmax=1)
    axes.set_axis_off()


def _draw_histogram(axes: Axes, picture: Picture, keywords: dict[str, Any]) -> None:
    pixels, (low, high) = _planes(picture, picture.pixels), _full_scale(picture)
    mask = keywords.get("mask")
    counted = np.broadcast_to(True if mask is None else mask, pixels.shape[:3])
    step = 1 + int((pixels.size / MOST_SAMPLES) ** 0.5)
    samples = pixels[:, ::step, ::step][counted[:, ::step, ::step]].astype(np.float64)
    samples[samples == keywords["nodata"]] = np.nan
    edges = np.linspace(low, high + (pixels.dtype.kind != "f"), DRAWN_BINS + 1)
    colored = pixels.shape[3] == 3 and picture.is_color
    series = zip(CHANNEL_COLORS.items(), samples.T, strict=True) if colored else [(("histogram", "#5b6673"), samples)]

    total, peaks = np.zeros(DRAWN_BINS), []
    for (label, color), values in series:
        counts = np.histogram(values[np.isfinite(values)], edges)[0]
        shares = counts / max(counts.sum(), 1)
        axes.stairs(shares, edges, fill=True, color=color, alpha=0.45 if colored else 0.8, label=label)
        total += counts
        peaks.append(np.sort(shares)[-3] or shares.max())  # clipped black or white would flatten the rest
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, 1.35 * max(peaks) or 1), xlabel="level", ylabel="share of pixels")
    axes.yaxis.set_major_formatter(PercentFormatter(1, 1))

    cumulative = axes.twinx()
    cumulative.plot(edges, np.append(0, total.cumsum()) / max(total.sum(), 1), color=INK, linewidth=1.6)
    cumulative.set(ylim=(0, 1.03), ylabel="cumulative (line)", yticks=(0, 0.5, 1))
    cumulative.yaxis.set_major_formatter(PercentFormatter(1))
    for each in (axes, cumulative):
        each.spines["top"].set_visible(False)
