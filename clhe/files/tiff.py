"""TIFF files, through tifffile. A result has the pages of its input, in their order and with their tags."""

from .tiff_reading import read
from .tiff_writing import write

__all__ = ["read", "write"]
