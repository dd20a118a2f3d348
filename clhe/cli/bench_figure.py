"""The plot of `clhe bench`."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from ..diagnostics import sweeps
from ..diagnostics.sweeps import Row, Size
from ..diagnostics.verdicts import OPENCV, Entry
from ..selection import Device
from .figures import FAINT, INK
from .terminal import printable

DEVICE_COLORS = ("#2f6fbf", "#d1495b", "#3f9b64", "#e09f3e", "#8457b5", "#2a9d9d")
PEER_COLORS = {"numpy": "#a4abb5", OPENCV: INK}


def draw(rows: list[Row], method: str, devices: Sequence[Device]) -> Figure:
    """Return a figure with a row of panels for each kind of image that the method takes: time, speed-up, and transfer
    against kernels.
    """
    sizes = list(dict.fromkeys(row.size for row in rows if row.entry))
    colors = {each.id: DEVICE_COLORS[index % len(DEVICE_COLORS)] for index, each in enumerate(devices)} | PEER_COLORS
    labels = {each.id: printable(f"{each.id}: {each.name}, driver {each.driver}") for each in devices}
    labels |= {"numpy": "NumPy", OPENCV: "OpenCV"}
    images = sweeps.images_for(method)
    figure = Figure((13, 4 * len(images)), layout="constrained")
    panels = figure.subplots(len(images), 3, squeeze=False)
    for (times, gains, parts), image in zip(panels, images, strict=True):
        entries = sweeps.entries_by_device(rows, image)
        baseline = entries.get(OPENCV) or entries["numpy"]
        pixels = [size.width * size.height for size in sizes]
        for id, own in entries.items():
            median, low, high = ([1000 * each.timing[part] for each in own] for part in range(3))
            times.plot(pixels, median, "o-", markersize=4, color=colors[id], label=labels[id])
            times.fill_between(pixels, low, high, color=colors[id], alpha=0.2, linewidth=0)
            if id not in PEER_COLORS:
                ratios = [peer.timing.median / each.timing.median for peer, each in zip(baseline, own, strict=True)]
                gains.plot(pixels, ratios, "o-", markersize=4, color=colors[id])
                _draw_split(parts, pixels, own, colors[id])
        gains.axhline(1, color=colors[baseline[0].id], linewidth=1)
        times.set(title=f"{method}, {image}: time", ylabel="milliseconds; shaded, half of the runs", yscale="log")
        gains.set(title=f"speed-up over {baseline[0].label}", ylabel="times as fast", ylim=(0, None))
        parts.set(title="kernels (solid) and transfer (dashed)", ylabel="milliseconds", yscale="log")
        for axes in (times, gains, parts):
            _finish(axes, sizes)
    handles, names = panels[0][0].get_legend_handles_labels()
    for text in figure.legend(handles, names, loc="outside lower center", ncols=2, frameon=False).get_texts():
        text.set_parse_math(False)
    return figure


def _draw_split(axes: Axes, pixels: list[int], entries: list[Entry], color: str) -> None:
    splits = [each.split for each in entries if each.split]
    axes.plot(pixels, [1000 * each.kernels for each in splits], "o-", markersize=4, color=color)
    axes.plot(
        pixels, [1000 * each.transfer for each in splits], "o--", markersize=4, markerfacecolor="white", color=color
    )


def _finish(axes: Axes, sizes: list[Size]) -> None:
    axes.set_xscale("log")
    names = [f"{size.width}²" if size.width == size.height else size.name for size in sizes]
    axes.set_xticks([size.width * size.height for size in sizes], names, fontsize=9, rotation=45)
    axes.xaxis.set_minor_locator(NullLocator())
    if axes.get_yscale() == "log":
        low, high = axes.get_ylim()
        axes.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.grid(color=FAINT, linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)
