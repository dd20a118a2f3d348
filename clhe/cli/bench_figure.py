"""The plot of `clhe bench`."""

from collections.abc import Sequence

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter, NullLocator

from ..diagnostics import sweeps
from ..diagnostics.measuring import OPENCV, Row
from ..diagnostics.sweeps import SWEEPS, Size, setting_of
from ..plotting.figures import FAINT, INK
from ..printing import printable
from ..selection import Device
from .reports import record_of

DEVICE_COLORS = ("#2f6fbf", "#d1495b", "#3f9b64", "#e09f3e", "#8457b5", "#2a9d9d")
PEER_COLORS = {"numpy": "#a4abb5", OPENCV: INK}
TIME_LABEL = "milliseconds; shaded, half of the runs"


def draw(rows: list[Row], method: str, devices: Sequence[Device], notes: list[str]) -> Figure:
    """Return a figure. The sweep over sizes gets a row of panels for each image, and each other sweep one panel."""
    colors = {each.id: DEVICE_COLORS[index % len(DEVICE_COLORS)] for index, each in enumerate(devices)} | PEER_COLORS
    images = list(dict.fromkeys(row.labels["image"] for row in rows if row.labels["sweep"] == "size"))
    others = [each for each in SWEEPS if each != "size" and sweeps.by_device(rows, sweep=each)]
    across, down = 3 if images else len(others), len(images) + bool(others)
    figure = Figure((max(13 * across / 3, 7), 4 * down + 0.6), layout="constrained")
    grid = figure.add_gridspec(down, across)
    for nth, image in enumerate(images):
        _draw_sizes([figure.add_subplot(grid[nth, column]) for column in range(3)], rows, method, image, colors)
    for column, sweep in enumerate(others):
        _draw_settings(figure.add_subplot(grid[-1, column]), sweeps.by_device(rows, sweep=sweep), method, colors)

    labels = {each.id: printable(f"{each.id}: {each.name}, driver {each.driver}") for each in devices}
    labels |= {"numpy": "NumPy", OPENCV: "OpenCV"}
    ids = dict.fromkeys(row.id for row in rows)
    keys = [Line2D([], [], marker="o", markersize=4, color=colors[id], label=labels[id]) for id in ids]
    legend = figure.legend(handles=keys, loc="outside lower center", ncols=min(across, 2), frameon=False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    if notes:
        figure.suptitle(" ".join(notes), fontsize=10, wrap=True)
    return figure


def _draw_sizes(panels: list[Axes], rows: list[Row], method: str, image: str, colors: dict[str, str]) -> None:
    """Draw time, speed-up, and transfer against kernels."""
    times, gains, parts = panels
    entries = sweeps.by_device(rows, sweep="size", image=image)
    sizes = [row.labels["size"] for row in entries["numpy"]]
    pixels = [size.width * size.height for size in sizes]
    baseline = entries.get(OPENCV) or entries["numpy"]
    for id, own in entries.items():
        _draw_times(times, pixels, own, colors[id])
        if id not in PEER_COLORS:
            ratios = [peer.timing.median / each.timing.median for peer, each in zip(baseline, own, strict=True)]
            gains.plot(pixels, ratios, "o-", markersize=4, color=colors[id])
            _draw_split(parts, pixels, own, colors[id])
    gains.axhline(1, color=colors[baseline[0].id], linewidth=1)
    times.set(title=f"{method}, {image}: time", ylabel=TIME_LABEL, yscale="log")
    gains.set(title=f"speed-up over {baseline[0].name}", ylabel="times as fast", ylim=(0, None))
    parts.set(title="kernels (solid) and transfer (dashed)", ylabel="milliseconds", yscale="log")
    for axes in panels:
        _finish(axes, dict(zip(pixels, map(_short_name, sizes), strict=True)))
        axes.tick_params("x", labelrotation=45)


def _draw_settings(axes: Axes, by_device: dict[str, list[Row]], method: str, colors: dict[str, str]) -> None:
    """Draw the times of one of the sweeps over work-group sizes, bins and threads."""
    rows = [row for own in by_device.values() for row in own]
    for id, own in by_device.items():
        _draw_times(axes, list(map(setting_of, own)), own, colors[id])
    first, used = rows[0].labels, record_of(rows[0])["kernels"]
    forced = dict.fromkeys(row.id for row in rows if not row.id.startswith(record_of(row)["kernels"]))
    kernels = f"the {used} kernels, forced on {', '.join(forced)}" if forced else "each device's own kernels"
    title, top = f"{method}, {first['size'].name} {first['image']}\n{kernels}", max(row.timing.high for row in rows)
    axes.set(title=title, xlabel=SWEEPS[first["sweep"]], ylabel=TIME_LABEL, ylim=(0, 1100 * top))
    _finish(axes, {each: str(each) for each in map(setting_of, rows)})


def _draw_times(axes: Axes, places: list[int], entries: list[Row], color: str) -> None:
    median, low, high = ([1000 * each.timing[part] for each in entries] for part in range(3))
    axes.plot(places, median, "o-", markersize=4, color=color)
    axes.fill_between(places, low, high, color=color, alpha=0.2, linewidth=0)


def _draw_split(axes: Axes, pixels: list[int], entries: list[Row], color: str) -> None:
    splits = [each.split for each in entries if each.split]
    axes.plot(pixels, [1000 * each.kernels for each in splits], "o-", markersize=4, color=color)
    axes.plot(
        pixels, [1000 * each.transfer for each in splits], "o--", markersize=4, markerfacecolor="white", color=color
    )


def _short_name(size: Size) -> str:
    return f"{size.width}²" if size.width == size.height else size.name


def _finish(axes: Axes, ticks: dict[int, str]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(list(ticks), list(ticks.values()), fontsize=9)
    axes.xaxis.set_minor_locator(NullLocator())
    if axes.get_yscale() == "log":
        low, high = axes.get_ylim()
        axes.yaxis.set_major_locator(LogLocator(subs=(1,) if high > 300 * low else (1, 2, 5)))
        axes.yaxis.set_minor_formatter(NullFormatter())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axes.grid(color=FAINT, linewidth=0.5)
    axes.spines[["top", "right"]].set_visible(False)
