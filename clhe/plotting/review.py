"""One self-contained web page on which to compare pictures before and after."""

import base64
import io
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from mako.template import Template
from PIL import Image

from ..io.raster import Raster
from ..printing import printable
from .samples import bin_edges, counted_samples, displayed, full_scale, middle_image, newly_clipped, range_shown

CROP, BINS, SAMPLES, QUALITY = 224, 64, 2**16, 72
PIXELS_ON_PAGE = 10**8  # of all previews together, which keeps the page near 20 MB
NOTABLE_CLIPPING = 0.02


class View(NamedTuple):
    """What the page shows of one picture."""

    preview: str  # as a data URL
    size: tuple[int, int]
    crop: str
    histograms: list[str]  # the points of an SVG line for each channel
    levels: str  # those that are shown as black and white
    tiny: Image.Image  # by which change is measured


class Outcome(NamedTuple):
    """What one alternative has made of one picture. Without views it has failed, and the warnings say why."""

    warnings: list[str]
    before: View | None = None
    after: View | None = None

    @property
    def change(self) -> float:
        """Return the mean difference, in percent of the way from black to white."""
        if not (self.before and self.after):
            return 0
        return float(abs(np.asarray(self.before.tiny, float) - self.after.tiny).mean()) / 2.55


class Row(NamedTuple):
    name: str
    outcomes: list[Outcome]


class Alternative(NamedTuple):
    label: str
    command: str


def preview_side(previews: int) -> int:
    return int(np.clip((PIXELS_ON_PAGE / max(previews, 1) / 0.75) ** 0.5, 320, 1400))


def view_of(picture: Raster, side: int) -> View:
    samples, image = counted_samples(picture, {"_masks_transparent": True}, SAMPLES), middle_image(picture)
    levels = range_shown(picture, samples)
    top, left = (max(each - CROP, 0) // 2 for each in image.pixels.shape[:2])
    crop = displayed(replace(image, pixels=image.pixels[top : top + CROP, left : left + CROP]), CROP, levels)
    preview, edges = displayed(image, side, levels), bin_edges(picture, levels, BINS)
    channels = samples.T if samples.shape[1] == 3 and picture.is_color else [samples]
    counts = np.array([np.histogram(each[np.isfinite(each)].clip(*levels), edges)[0] for each in channels])
    # A peak at black or white would flatten the rest.
    heights = (30 * counts / max(1.2 * counts[:, 1:-1].max(initial=0), 1)).clip(0, 30)
    places = np.linspace(0, 128, counts.shape[1])
    lines = [" ".join(f"{x:.0f},{30 - y:.1f}" for x, y in zip(places, each, strict=True)) for each in heights]
    tiny = preview.resize((64, 64), Image.Resampling.BOX).convert("RGB")
    return View(_as_url(preview), preview.size, _as_url(crop), lines, f"{levels[0]:g} to {levels[1]:g}", tiny)


def clipping_warnings(before: Raster, after: Raster) -> list[str]:
    fractions = (each.mean() for each in newly_clipped(before, after, full_scale(after), 256))
    return [
        f"{fraction:.0%} of the pixels are newly clipped to {end} in some channel"
        for end, fraction in zip(("black", "white"), fractions, strict=True)
        if fraction > NOTABLE_CLIPPING
    ]


def page(alternatives: list[Alternative], rows: list[Row], files: int, shown_files: int) -> str:
    """Return the HTML, with the pictures that changed most first."""
    template = Template(
        Path(__file__).with_name("review.html").read_text("utf-8"),
        default_filters=["printable", "h"],
        strict_undefined=True,
        imports=[f"from {printable.__module__} import printable"],
    )
    rows = sorted(rows, key=lambda row: -max(each.change for each in row.outcomes))
    return str(template.render(alternatives=alternatives, rows=rows, files=files, shown_files=shown_files))


def _as_url(image: Image.Image) -> str:
    image.save(content := io.BytesIO(), "JPEG", quality=QUALITY)
    return "data:image/jpeg;base64," + base64.b64encode(content.getvalue()).decode()
