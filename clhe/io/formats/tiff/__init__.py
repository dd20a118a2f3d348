"""TIFF files, through tifffile. A result has the pages of its input, in their order and with their tags."""

from .reading import glance, read
from .writing import write

__all__ = ["glance", "read", "write"]
