"""What a DICOM header says of a slice: where it lies, what its values mean, and how it is to be shown."""

import math
from collections.abc import Hashable
from typing import Any

import numpy as np
from pydicom.pixels.processing import apply_modality_lut

from ...planning.layout import Array, Range
from ..raster import NO_RESCALE, Scan, Vector


def scan_of(data: Any) -> Scan:
    position = _numbers(of_each_frame(data, "PlanePositionSequence")[0], "ImagePositionPatient")
    axes = _numbers(of_each_frame(data, "PlaneOrientationSequence")[0], "ImageOrientationPatient")
    rescales = map(_rescale_of, of_each_frame(data, "PixelValueTransformationSequence"))
    windows = [window for part in of_each_frame(data, "FrameVOILUTSequence") if (window := _window_of(part))]
    return Scan(
        series=str(data.get("SeriesInstanceUID", "")),
        position=position if len(position) == 3 else None,
        normal=tuple(np.cross(axes[:3], axes[3:]).tolist()) if len(axes) == 6 else None,
        location=_first_number(data, "SliceLocation"),
        number=_first_number(data, "InstanceNumber"),
        is_localizer="LOCALIZER" in (data.get("ImageType") or ()),
        rescales=frozenset(rescales if data.get("SamplesPerPixel", 1) == 1 else [NO_RESCALE]),
        window=(min(low for low, _ in windows), max(high for _, high in windows)) if windows else None,
        mirror=_mirror_of(data) if _is_shown_inverted(data) else None,
    )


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
    if part.get("ModalityLUTSequence"):
        return apply_modality_lut(stored, part)
    slope, intercept = _line_of(part)
    return stored.astype(np.float64) * slope + intercept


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
        notes.append("its presentation table is not followed")
    return notes


def _is_shown_inverted(data: Any) -> bool:
    return bool(data.get("PhotometricInterpretation") == "MONOCHROME1")


def _mirror_of(data: Any) -> int:
    is_unsigned = data.get("PixelRepresentation") == 0
    return int(2 ** (data.get("BitsStored") or data.BitsAllocated) - 1) if is_unsigned else -1


def _rescale_of(part: Any) -> Hashable:
    """Return a value that is equal for equal rescales."""
    tables = part.get("ModalityLUTSequence")
    if not tables:
        return _line_of(part)
    return tuple(np.array(tables[0].get(name)).tobytes() for name in ("LUTDescriptor", "LUTData"))


def _line_of(part: Any) -> tuple[float, float]:
    return _first_number(part, "RescaleSlope") or 1.0, _first_number(part, "RescaleIntercept") or 0.0


def _window_of(part: Any) -> Range | None:
    """Return the levels that the first window shows as black and as white."""
    center, width = _first_number(part, "WindowCenter"), _first_number(part, "WindowWidth")
    if center is None or width is None or width <= 0:
        return None
    # The usual function counts its width in whole levels, and the exact one as a distance.
    if (part.get("VOILUTFunction") or "LINEAR") == "LINEAR" and width > 1:
        center, width = center - 0.5, width - 1
    return center - width / 2, center + width / 2


def _first_number(part: Any, name: str) -> float | None:
    return next(iter(_numbers(part, name)), None)


def _numbers(part: Any, name: str) -> Vector:
    """Return the numbers of an element, or none if it is missing or malformed."""
    try:
        numbers = tuple(np.array(part.get(name), float).ravel().tolist())
    except (TypeError, ValueError):
        return ()
    return numbers if all(map(math.isfinite, numbers)) else ()
