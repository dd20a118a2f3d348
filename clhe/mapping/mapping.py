"""What a method has learned, as an object that can be applied, inspected and saved."""

import os
import warnings
from functools import partial
from pathlib import Path
from typing import Any, Unpack, overload

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import kind_of, prepared
from ..arrays.adapters import adapter_of
from ..arrays.calling import says_nothing, through
from ..arrays.description import Description
from ..arrays.inferring import Needs
from ..arrays.operands import Operands, operands
from ..engine import recipes
from ..methods import masking
from ..methods.declaring import METHODS, Kept
from ..methods.keywords import Describing
from ..planning.layout import Array, Range
from ..planning.plan import Plan
from ..selection import Device
from ..writing import PUBLIC, write_whole
from .learned import Learned, MismatchError, bands_of

LARGEST_PREPARED = 2**20  # bytes of tables; a prepared call keeps them on the device


class Mapping:
    """The ranges and lookup tables that `clhe.fit` computed. Call it with an image. It can be pickled.

    Examples
    --------
    >>> mapping = clhe.fit(clhe.equalize, np.array([[10, 20, 30]], np.uint8))
    >>> mapping(np.array([[30, 25, 0]], np.uint8))
    array([[255, 128,   0]], dtype=uint8)
    """

    _learned: Learned
    _calls: prepared.Calls

    def __init__(self) -> None:
        raise TypeError("a Mapping comes from clhe.fit or from clhe.Mapping.load")

    @classmethod
    def _of(cls, learned: Learned) -> "Mapping":
        mapping = object.__new__(cls)
        mapping._learned, mapping._calls = learned, {}
        return mapping

    def __getstate__(self) -> dict[str, Any]:
        """Return plain data, which names no private class."""
        from .stored import fields_of

        return fields_of(self._learned)

    def __setstate__(self, state: dict[str, Any]) -> None:
        from . import migration, stored

        if state.get("version", 1) > stored.VERSION:
            raise ValueError("this mapping was pickled by a later clhe; upgrade it")
        is_current = state.get("version") == stored.VERSION
        self._learned, self._calls = stored.learned_from(state) if is_current else migration.from_pickle(state), {}

    def __repr__(self) -> str:
        label, dtype = self._learned.label.method, self._learned.layout.dtype.name
        name = METHODS[label].function.__name__ if label in METHODS else label
        return f"<clhe.Mapping of {name} for {dtype}, ranges {self.ranges}>"

    @overload
    def __call__(
        self,
        image: Kept,
        mask: Any = None,
        nodata: float | None = None,
        out: Any = None,
        device: str | Device | None = None,
        **described: Unpack[Describing],
    ) -> Kept: ...
    @overload
    def __call__(
        self,
        image: ArrayLike,
        mask: Any = None,
        nodata: float | None = None,
        out: Any = None,
        device: str | Device | None = None,
        **described: Unpack[Describing],
    ) -> Array: ...
    def __call__(
        self,
        image: Any,
        mask: Any = None,
        nodata: float | None = None,
        out: Any = None,
        device: str | Device | None = None,
        **described: Unpack[Describing],
    ) -> Any:
        """Apply the lookup tables to an image.

        The keywords are those of the methods. `nodata`, `axes`, `alpha` and `order` default to what the image says of
        itself, or else to the fitted ones.

        Returns
        -------
        array
            Of the image's kind.

        Raises
        ------
        ValueError
            If the image lacks the fitted bit depth or number of bands; or, where there are tiles, the fitted size.
        """
        if decided := described.keys() - Describing.__optional_keys__:
            raise TypeError(f"{min(decided)} is for clhe.fit; a mapping has decided it already")
        given = {"mask": mask, "nodata": nodata, "out": out, "device": device, **described}
        keywords, learned = {name: value for name, value in given.items() if value is not None}, self._learned
        if says_nothing(image, {"axes": keywords.get("axes") or self._axes_for(getattr(image, "shape", ()))}):
            return self._on_plain_array(image, keywords)
        settings, is_current = learned.settings, not learned.is_literal
        needs = Needs(
            takes_volumes="Z" in learned.layout.axes,
            color=None,
            pools=True,
            inspects=is_current,
            recodes_hdr=is_current,
            order=settings.order,
            decided={name: getattr(settings, name) for name in ("color", "bits", "dtype", "out_range")},
            fallback=self._like_the_fitted,
        )
        in_units = adapter_of(image).in_units_for(image, learned.layout.dtype)
        keywords |= {"out": in_units} if out is image else {}
        return through(self._on_plain_array, in_units, keywords, needs)

    @property
    def bands(self) -> tuple[int, ...]:
        """The numbers of channels, excluding alpha, of the images that it takes."""
        return self._learned.bands

    @property
    def ranges(self) -> list[Range]:
        """The (low, high) input range of each lookup table. It can be passed as `in_range`."""
        return list(self._learned.ranges)

    def curves(self) -> tuple[Array, Array]:
        """Return the tone curves, to plot or to invert with `np.interp`.

        Returns
        -------
        levels, values : array
            In the units of the image and of the result. Both have a row for each lookup table: by image of a batch,
            then by tile, then by channel. Under a colour model they are those of its luma or lightness.

        Raises
        ------
        ValueError
            If the mapping is a colour matrix.
        """
        from .curves import curves_of

        return curves_of(self._learned)

    def save(self, path: str | os.PathLike[str], *, size: int | None = None, permissions: int = PUBLIC) -> None:
        """Write the mapping as JSON, which `load` reads, or export it as a .cube for video editors and FFmpeg.

        Parameters
        ----------
        path : path
            A name that ends in .cube chooses that format.
        size : int, optional
            Makes a .cube 3-D with this many points a side, such as 33. By default it is 1-D if the channels are
            independent.
        permissions : int
            The most that the file's mode may allow.

        Raises
        ------
        ValueError
            If a .cube cannot hold the mapping, or without `size` would be visibly inaccurate.
        """
        from . import cube, json_file

        if Path(path).suffix.lower() != ".cube":
            if size is not None:
                raise ValueError(f"only a .cube has a size, and {path} is saved as JSON")
            return write_whole(Path(path), json_file.text_of(self._learned).encode(), permissions)
        table = cube.cube_of(self._learned, self._on_plain_array, size)
        write_whole(Path(path), table.text.encode(), permissions)
        for warning in table.warnings:
            warnings.warn(warning, stacklevel=2)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Mapping":
        """Read the JSON file that `save` wrote, in this release or an earlier one.

        Returns
        -------
        Mapping
            It gives the same results as when it was saved.

        Raises
        ------
        ValueError
            If the file is no mapping, is damaged or edited, or is from a later release.
        """
        from . import json_file

        return cls._of(json_file.read(Path(path)))

    def _on_plain_array(self, image: Any, keywords: dict[str, Any]) -> Any:
        learned = self._learned
        if keywords.get("mask") is None or learned.is_literal:
            return self._as_it_is(image, keywords)
        asked = {"out_range": None if learned.keeps_scale else learned.settings.out_range}
        whole = learned.keywords | {"axes": self._axes_for(image.shape), "color": learned.settings.color} | keywords
        whole["color"] = "gray" if whole["color"] == "gray" else None
        return masking.with_protected_scaled(self._as_it_is, image, whole | asked, whole)

    def _as_it_is(self, image: Any, keywords: dict[str, Any]) -> Any:
        name = "mapping" if self._learned.tables.nbytes <= LARGEST_PREPARED else None
        return prepared.call(name, self._planned, image, keywords, own_calls=self._calls)

    def _planned(self, image: Any, keywords: dict[str, Any]) -> tuple[Operands, Plan, recipes.Recipe]:
        learned, array = self._learned, kind_of(image).adopt(image, "image")
        are_floats = all(np.dtype(each).kind == "f" for each in (array.dtype, *learned.dtypes))
        if array.dtype.name not in learned.dtypes and not are_floats:
            raise MismatchError(f"the mapping was fitted on {' and '.join(learned.dtypes)}, but image is {array.dtype}")
        given = operands(
            image,
            learned.keywords | {"axes": self._axes_for(array.shape)} | keywords | {"color": None, "in_range": None},
        )
        if (bands := bands_of(given.layout, given.settings)) not in learned.bands:
            fitted_bands = " or ".join(map(str, learned.bands))
            raise MismatchError(f"the mapping was fitted on {fitted_bands} bands, but image has {bands} beside alpha")
        fitted = recipes.Fitted(learned.bounds, learned.tables)
        return given, learned.plan_for(given.layout, given.settings), partial(recipes.apply, fitted=fitted)

    def _like_the_fitted(self, shape: tuple[int, ...]) -> Description:
        settings = self._learned.settings
        return Description(self._axes_for(shape), alpha=settings.alpha, nodata=settings.nodata)

    def _axes_for(self, shape: tuple[int, ...]) -> str | None:
        """Return the axes that were fitted, with or without an axis for a batch. None leaves them to be guessed."""
        fitted = self._learned.layout.axes
        single = fitted.replace("N", "")
        if len(fitted) == len(shape):
            return fitted
        is_colour = single == "YX" and len(shape) == 3 and shape[2] <= 4
        return None if is_colour else {len(single): single, len(single) + 1: "N" + single}.get(len(shape))
