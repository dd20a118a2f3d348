"""Histogram equalization, contrast-limited adaptive equalization (CLAHE) and contrast stretching, on OpenCL.

The names in ``__all__`` and the submodules io, opencv, skimage, torch and xarray are public. The others are private.
"""

import copyreg
import importlib
from typing import TYPE_CHECKING, Any

from .errors import DeviceError as DeviceError
from .mapping.fitting import fit as fit
from .mapping.luts import apply_lut as apply_lut
from .mapping.luts import equalize_lut as equalize_lut
from .mapping.luts import histogram as histogram
from .mapping.luts import match_lut as match_lut
from .mapping.luts import stretch_lut as stretch_lut
from .mapping.mapping import Mapping as Mapping
from .mapping.steady.steady import Steady as Steady
from .methods.auto_tone import auto_tone as auto_tone
from .methods.clahe import clahe as clahe
from .methods.convert_color import convert_color as convert_color
from .methods.decorrelate import decorrelate as decorrelate
from .methods.equalize import equalize as equalize
from .methods.exposure import correct_exposure as correct_exposure
from .methods.flatten_background import flatten_background as flatten_background
from .methods.match import match as match
from .methods.match_color import match_color as match_color
from .methods.midtone import midtone_stretch as midtone_stretch
from .methods.region import region_equalize as region_equalize
from .methods.sliding import sliding_clahe as sliding_clahe
from .methods.stretch import stretch as stretch
from .methods.white_balance import white_balance as white_balance
from .plotting import plot as plot
from .selection import Device as Device
from .selection import device as device
from .selection import devices as devices

if TYPE_CHECKING:
    from . import io as io
    from . import opencv as opencv
    from . import skimage as skimage

__version__ = "0.5.0"

__all__ = sorted(name for name, value in globals().items() if getattr(value, "__module__", "").startswith("clhe."))


def _unpickled(name: str) -> Any:
    return object.__new__(globals()[name])


def _pickled(thing: object) -> tuple[Any, ...]:
    return _unpickled, (type(thing).__name__,), thing.__getstate__()


# Pickles name only this package, so that they still open when a private module moves. A class keeps the name of its
# own module, since that is how `inspect` finds its source.
for _class in (Device, Mapping, Steady):
    copyreg.pickle(_class, _pickled)
for _name in filter(str.islower, __all__):
    globals()[_name].__module__ = __name__


def __getattr__(name: str) -> Any:
    """Import a public submodule when it is first used, since its codecs are slow to import."""
    if name not in ("io", "opencv", "skimage"):
        raise AttributeError(f"module 'clhe' has no attribute {name!r}")
    return importlib.import_module(f".{name}", __name__)
