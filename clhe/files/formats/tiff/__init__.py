"""TIFF files, through tifffile. A result has the pages of its input, in their order and with their tags."""

from .reading import read
from .writing import write

__all__ = ["read", "write"]
