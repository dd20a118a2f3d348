"""`cv2.equalizeHist` and `cv2.createCLAHE`, with OpenCV's bytes, on clhe's kernels. It imports no cv2.

docs/migrating.md lists the differences.
"""

from collections.abc import Callable, Sequence
from typing import Any, cast

import numpy as np

from .arrays import prepared
from .arrays.operands import Operands, operands
from .engine import recipes
from .methods.clahe import RULES
from .methods.equalize import equalize
from .methods.keywords import CLIP_LIMIT
from .planning import arguments, planner
from .planning.layout import Array
from .planning.plan import Numbers, Plan
from .planning.windows import in_grid

__all__ = ["createCLAHE", "equalizeHist"]

NUMBER_CHECKS = {"clip_limit": CLIP_LIMIT.check}


def equalizeHist(src: Array, dst: Array | None = None) -> Array:
    """Equalize the histogram of a grey uint8 image.

    Returns
    -------
    array
        The same bytes as `cv2.equalizeHist` gives.

    Raises
    ------
    TypeError, ValueError
        If `src` is not a grey uint8 array.

    Examples
    --------
    >>> opencv.equalizeHist(np.array([[10, 20, 30]], np.uint8))
    array([[  0, 128, 255]], dtype=uint8)
    """
    return cast(Array, _like_opencv(equalize, src, dst, (np.uint8,), "clhe.equalize"))


def createCLAHE(clipLimit: float = 40.0, tileGridSize: Sequence[int] = (8, 8)) -> "_Clahe":
    """Make an object that applies CLAHE to grey uint8 or uint16 images. The grid is (columns, rows).

    Returns
    -------
    CLAHE
        It has the `apply`, getters and setters of OpenCV's, and it pickles.

    Raises
    ------
    ValueError
        If the grid is not two positive numbers.

    References
    ----------
    K. Zuiderveld, "Contrast limited adaptive histogram equalization", Graphics Gems IV, 1994.

    Examples
    --------
    >>> opencv.createCLAHE(2, (1, 1)).apply(np.array([[10, 20, 30]], np.uint8))
    array([[ 85, 170, 255]], dtype=uint8)
    """
    return _Clahe(clipLimit, tileGridSize)


class _Clahe:
    """It holds nothing but its settings, so it pickles, and threads may share it."""

    def __init__(self, clip_limit: float, grid: Sequence[int]) -> None:
        self.setClipLimit(clip_limit)
        self.setTilesGridSize(grid)
        self.setBitShift(0)

    def __reduce__(self) -> tuple[Any, ...]:
        return createCLAHE, (), vars(self)

    def apply(self, src: Array, dst: Array | None = None) -> Array:
        return cast(Array, _like_opencv(self._enhance, src, dst, (np.uint8, np.uint16), "clhe.clahe"))

    def getClipLimit(self) -> float:
        return self._clip_limit

    def setClipLimit(self, clipLimit: float) -> None:
        self._clip_limit = arguments.number("clipLimit", clipLimit)

    def getTilesGridSize(self) -> tuple[int, int]:
        return self._grid

    def setTilesGridSize(self, tileGridSize: Sequence[int]) -> None:
        if np.shape(tileGridSize) != (2,):
            raise TypeError(f"tileGridSize must be (columns, rows); got {tileGridSize!r}")
        columns, rows = (arguments.integer("tileGridSize", each, 1) for each in tileGridSize)
        self._grid = columns, rows

    def getBitShift(self) -> int:
        return self._shift

    def setBitShift(self, bitShift: int) -> None:
        self._shift = arguments.integer("bitShift", bitShift, 0, 15)

    def collectGarbage(self) -> None:
        """Do nothing, since buffers belong to the device."""

    def _enhance(self, image: Array, out: Array | None) -> Array:
        shift, limit = self._shift, self._clip_limit
        if (bits := 8 * image.itemsize - shift) < 1:
            raise ValueError(f"a bit shift of {shift} leaves nothing of {image.dtype}")
        keywords = {"clip_limit": limit if limit > 0 else 0.0, "grid": self._grid, "bits": bits, "out": out}
        result: Array = prepared.call(_planned, _planned, image >> shift if shift else image, keywords, NUMBER_CHECKS)
        if shift:
            result <<= shift
        return result


def _planned(image: Array, keywords: dict[str, Any]) -> tuple[Operands, Plan, recipes.Recipe]:
    """Return the operands, the plan and the recipe of OpenCV's CLAHE.

    Unlike `clhe.clahe`, it has a bin for each level, and allows more tiles than pixels.
    """
    bits, (columns, rows) = keywords["bits"], keywords["grid"]
    given = operands(image, {"bits": bits, "bins": 2**bits, "out": keywords["out"]})
    plan = planner.local_plan(given.layout, given.settings, RULES["opencv"], Numbers(keywords["clip_limit"]), None)
    return given, planner.within_limits(plan._replace(windows=in_grid(plan.windows, (rows, columns)))), recipes.enhance


def _like_opencv(enhance: Callable[..., Array], src: Any, dst: Any, dtypes: tuple[type, ...], instead: str) -> Any:
    if not isinstance(src, np.ndarray):
        given = type(src).__name__
        advice = {"UMat": "pass src.get()", "NoneType": "was the file read?"}.get(given, f"use {instead}")
        raise TypeError(f"src must be a NumPy array, not {given}; {advice}")
    if src.size == 0:
        return None
    if src.dtype not in dtypes:
        known = " or ".join(np.dtype(each).name for each in dtypes)
        raise TypeError(f"src must be {known}, as in OpenCV, not {src.dtype}; {instead} takes any depth")
    if src.ndim not in (1, 2) and src.shape[2:] != (1,):
        raise ValueError(
            f"src must be grey, as in OpenCV, but has shape {src.shape}; for colour use {instead}(src, order='bgr')"
        )
    shape, grey = src.shape[:2], np.atleast_2d(np.asarray(src).reshape(src.shape[:2]))
    fits = isinstance(dst, np.ndarray) and dst.shape in (shape, (*shape, 1)) and dst.dtype == src.dtype
    if not (fits and dst.flags.writeable):
        return enhance(grey, out=None).reshape(shape)
    enhance(grey, out=np.asarray(dst).reshape(grey.shape))
    return dst
