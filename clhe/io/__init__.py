"""Image files in and out, with their metadata. It is what the `clhe` command does with a file.

>>> body = clhe.io.encode(clhe.equalize(clhe.io.read(upload)))  # doctest: +SKIP
"""

from .functions import LossWarning as LossWarning
from .functions import encode as encode
from .functions import merge as merge
from .functions import read as read
from .functions import stack as stack
from .functions import unstack as unstack
from .functions import write as write
from .picture import Picture as Picture
from .raster import FileError as FileError
from .raster import TooManyPixelsError as TooManyPixelsError

__all__ = [
    "FileError",
    "LossWarning",
    "Picture",
    "TooManyPixelsError",
    "encode",
    "merge",
    "read",
    "stack",
    "unstack",
    "write",
]

for _name in filter(str.islower, __all__):  # so that a pickle names only this package
    globals()[_name].__module__ = __name__
