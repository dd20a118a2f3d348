"""Histogram equalization, linear stretch, CLAHE and their relatives, on OpenCL.

The names in ``__all__`` are the whole public interface. The submodules are private.
"""

from .errors import DeviceError
from .mapping.fitting import fit
from .mapping.luts import apply_lut, equalize_lut, histogram, match_lut, stretch_lut
from .mapping.mapping import Mapping
from .mapping.steady.steady import Steady
from .methods.every import (
    auto_tone,
    clahe,
    convert_color,
    correct_exposure,
    decorrelate,
    equalize,
    match,
    match_color,
    region_equalize,
    sliding_clahe,
    stretch,
)
from .selection import Device, device, devices

__version__ = "0.4.0"

__all__ = [
    "Device",
    "DeviceError",
    "Mapping",
    "Steady",
    "apply_lut",
    "auto_tone",
    "clahe",
    "convert_color",
    "correct_exposure",
    "decorrelate",
    "device",
    "devices",
    "equalize",
    "equalize_lut",
    "fit",
    "histogram",
    "match",
    "match_color",
    "match_lut",
    "region_equalize",
    "sliding_clahe",
    "stretch",
    "stretch_lut",
]

# Pickles then name only this package, so that they still open when a private module moves.
for _name in __all__:
    globals()[_name].__module__ = __name__
