"""What a DICOM header says of a slice: where it lies, what its values mean, and how it is to be shown."""

import math
from functools import partial
from typing import Any

import numpy as np
from pydicom.pixels.processing import apply_modality_lut

from ...arrays.description import Window
from ...numerics.logarithms import exp2
from ...planning.layout import Array
from ..raster import Scan, Vector

REPETITIONS = ("EchoNumbers", "TemporalPositionIdentifier")  # each value is a volume of its own


def scan_of(data: Any) -> Scan:
    position = _numbers(of_each_frame(data, "PlanePositionSequence")[0], "ImagePositionPatient")
    axes = _numbers(of_each_frame(data, "PlaneOrientationSequence")[0], "ImageOrientationPatient")
    window = window_of(data)
    return Scan(
        series=(str(data.get("SeriesInstanceUID", "")), *(_numbers(data, name) for name in REPETITIONS)),
        position=position if len(position) == 3 else None,
        normal=tuple(np.cross(axes[:3], axes[3:]).tolist()) if len(axes) == 6 else None,
        location=_first_number(data, "SliceLocation"),
        number=_first_number(data, "InstanceNumber"),
        is_localizer="LOCALIZER" in (data.get("ImageType") or ()),
        window=window and window.levels,
    )


def window_of(data: Any) -> Window | None:
    """Return the first window or table that a file states, in real units. Of frames that differ, one that holds all."""
    parts = of_each_frame(data, "FrameVOILUTSequence")
    windows = [window for part in parts if (window := _window_of(part) or _table_of(part))]
    if len({each.levels for each in windows}) > 1:
        return Window((min(each.levels[0] for each in windows), max(each.levels[1] for each in windows)))
    return windows[0] if windows else None


def resolution_of(data: Any) -> tuple[float, float] | None:
    """Return the pixels to the inch, across and down, if they are oblong."""
    part = of_each_frame(data, "PixelMeasuresSequence")[0]
    spacings = (_numbers(part, name) for name in ("PixelSpacing", "ImagerPixelSpacing", "PixelAspectRatio"))
    down, across = next((each for each in spacings if len(each) == 2 and min(each) > 0), (1, 1))
    return None if down == across else (25.4 / across, 25.4 / down)


def frames_in(data: Any) -> int:
    return int(data.get("NumberOfFrames") or 1)


def of_each_frame(data: Any, group: str) -> list[Any]:
    """Return, for each frame, the part of the header that holds one of an enhanced file's functional groups.

    In a classic file that is the header itself.
    """
    shared, each = (data.get(f"{name}FunctionalGroupsSequence") or [] for name in ("Shared", "PerFrame"))

    def of_frame(index: int) -> Any:
        candidates = (groups.get(group) for groups in (*each[index : index + 1], *shared))
        return next((found[0] for found in candidates if found), data)

    return [of_frame(index) for index in range(frames_in(data))]


def in_real_units(stored: Array, part: Any) -> Array:
    """Return stored values through the rescale in a part of the header."""
    if _first_table(part, "ModalityLUTSequence"):
        return apply_modality_lut(stored, part)
    slope, intercept = _first_number(part, "RescaleSlope") or 1.0, _first_number(part, "RescaleIntercept") or 0.0
    return stored if (slope, intercept) == (1, 0) else stored.astype(np.float64) * slope + intercept


def notes_on(data: Any) -> list[str]:
    """Return a note on each part of the header that bears on the picture, and is not followed."""
    notes = []
    if any(tag.group & 0xFF00 == 0x6000 for tag in data.keys()):  # noqa: SIM118
        notes.append("its overlays are not kept")
    shape, followed = data.get("PresentationLUTShape"), "INVERSE" if _is_shown_inverted(data) else "IDENTITY"
    if shape and shape != followed:
        notes.append(
            "its PresentationLUTShape contradicts its PhotometricInterpretation, and is not followed; "
            "some viewers show it as the negative of this result"
        )
    if data.get("PresentationLUTSequence"):
        notes.append("its presentation LUT is not followed")
    return notes


def _is_shown_inverted(data: Any) -> bool:
    return bool(data.get("PhotometricInterpretation") == "MONOCHROME1")


def mirror_of(data: Any) -> int | None:
    """Return what the stored values must be taken from, if low ones are shown bright."""
    if not _is_shown_inverted(data):
        return None
    return int(2 ** (data.get("BitsStored") or data.BitsAllocated) - 1) if data.get("PixelRepresentation") == 0 else -1


def _window_of(part: Any) -> Window | None:
    center, width = _first_number(part, "WindowCenter"), _first_number(part, "WindowWidth")
    if center is None or width is None or width <= 0:
        return None
    function = part.get("VOILUTFunction") or "LINEAR"
    if function == "SIGMOID":
        return Window((center - width / 2, center + width / 2), partial(_sigmoid, center, width))
    # The usual function counts its width in whole levels, and the exact one as a distance.
    middle, span = (center - 0.5, width - 1) if function == "LINEAR" and width > 1 else (center, width)
    return Window((middle - span / 2, middle + span / 2))


def _sigmoid(center: float, width: float, levels: Array) -> Array:
    shown: Array = 1 / (1 + exp2(((center - levels.astype(float)) * (4 / math.log(2) / width)).clip(max=1000)))
    return shown


def _table_of(part: Any) -> Window | None:
    if not (table := _first_table(part, "VOILUTSequence")):
        return None
    _, first, bits = table.LUTDescriptor
    entries = np.frombuffer(table.LUTData, "<u2") if isinstance(table.LUTData, bytes) else np.ravel(table.LUTData)
    levels, shown = first + np.arange(len(entries)), entries / max(2**bits - 1, entries.max())
    curve: Any = partial(np.interp, xp=levels, fp=shown)
    return Window((first, int(levels[-1])), curve) if len(entries) > 1 else None


def _first_table(part: Any, name: str) -> Any:
    """Return the first lookup table of a sequence. Some writers leave one in the header with no values."""
    tables = part.get(name)
    return tables[0] if tables and tables[0].get("LUTDescriptor") and tables[0].get("LUTData") else None


def _first_number(part: Any, name: str) -> float | None:
    return next(iter(_numbers(part, name)), None)


def _numbers(part: Any, name: str) -> Vector:
    """Return the numbers of an element, or none if it is missing or malformed."""
    try:
        numbers = tuple(np.array(part.get(name), float).ravel().tolist())
    except (TypeError, ValueError):
        return ()
    return numbers if all(map(math.isfinite, numbers)) else ()
