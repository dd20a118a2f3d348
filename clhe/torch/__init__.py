"""The methods as PyTorch modules. `import clhe` does not import this."""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from ..arrays.adapters.tensors import for_numpy
from ..arrays.calling import folded, rebuilt, unfolded
from ..arrays.inferring import inferred
from ..arrays.operands import mask_with_all_axes
from ..mapping.mapping import Mapping
from ..methods.clahe import clahe
from ..methods.declaring import METHODS
from ..methods.keywords import CLIP_LIMIT, STRENGTH, Keyword
from ..planning import arguments
from ..planning.layout import Array, Range, usual_range
from .samples import images_in, leaves_of, replaced, torchvision_kind

__all__ = ["Enhance", "RandomCLAHE"]

OF_THE_IMAGE = ("axes", "alpha", "order", "mask", "nodata", "device")  # the keywords that a mapping leaves open
NO_GRAPH = "clhe runs outside PyTorch, so it cannot be traced or exported; enhance the images before the model"


class Enhance(torch.nn.Module):
    """Apply a method to channels-first tensors: (H, W), (C, H, W), or a batch with any number of axes before those.

    Parameters
    ----------
    method : function, clhe.Mapping or clhe.Steady
        Such as `clhe.clahe`.
    **keywords
        Those of the method. Tensors and torch dtypes may stand for arrays and NumPy dtypes. With `axes` of "CZYX" or
        "NCZYX" each channel is a volume.

    Examples
    --------
    >>> clhe.torch.Enhance(clhe.stretch)(torch.tensor([[[10, 20, 50]]], dtype=torch.uint8))
    tensor([[[  0,  64, 255]]], dtype=torch.uint8)
    """

    def __init__(self, method: Callable[..., Any], **keywords: Any) -> None:
        super().__init__()
        if not callable(method):
            raise TypeError(f"method must be a function such as clhe.clahe; got {method!r}")
        if "out" in keywords:
            raise TypeError(f"{type(self).__name__} returns a new tensor, so it takes no out")
        if isinstance(method, Mapping) and (decided := keywords.keys() - set(OF_THE_IMAGE)):
            raise TypeError(f"{min(decided)} is for clhe.fit; a mapping takes only {', '.join(OF_THE_IMAGE)}")
        self.method = method
        self.keywords = {name: for_numpy(value) for name, value in keywords.items()}
        if isinstance(keywords.get("reference"), torch.Tensor):  # it says where its channels are
            self.keywords["reference"] = keywords["reference"].detach()

    def forward(self, image: Any, *others: Any, mask: Any = None) -> Any:
        """Enhance a tensor or a Pillow image; or the images among several things, as torchvision passes them.

        All else comes back untouched, in the same tuples, lists and dicts. `mask` is that of the pixels to enhance.
        """
        if torch.compiler.is_compiling():
            return torch.compiler.disable(self._outside_graphs)(image, others, mask)  # type: ignore[no-untyped-call]
        return self._outside_graphs(image, others, mask)

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state | {"keywords": arguments.as_stored(state["keywords"])})  # type: ignore[no-untyped-call]

    def extra_repr(self) -> str:
        shown = {name: "..." if hasattr(value, "shape") else repr(value) for name, value in self.keywords.items()}
        method = getattr(self.method, "__name__", type(self.method).__name__)
        return ", ".join([method, *(f"{name}={text}" for name, text in shown.items())])

    def _outside_graphs(self, first: Any, others: tuple[Any, ...], mask: Any) -> Any:
        if torch.jit.is_tracing() or getattr(torch.compiler, "is_exporting", bool)():  # type: ignore[attr-defined, no-untyped-call]
            raise RuntimeError(NO_GRAPH)
        sample = (first, *others) if others else first
        images = images_in(sample)
        if not images and not any(map(torchvision_kind, leaves_of(sample))):
            raise TypeError(f"Enhance takes a tensor or a Pillow image, not {type(first).__name__}")
        keywords = self._keywords_for(images) | ({} if mask is None else {"mask": for_numpy(mask)})
        return replaced(sample, {id(each): self._enhance(each, dict(keywords)) for each in images})

    def _keywords_for(self, images: list[Any]) -> dict[str, Any]:
        """Return the keywords that all the images of one sample get."""
        return self.keywords

    def _enhance(self, image: Any, keywords: dict[str, Any]) -> Any:
        if isinstance(image, torch.Tensor) and image.ndim > 3 and not len(image):  # an empty batch
            return self.method(image.new_zeros((1, *image.shape[1:])), **keywords | {"mask": None})[:0]
        return self.method(image, **keywords)


class RandomCLAHE(Enhance):
    """CLAHE as an augmentation. It draws from torch's generator, so a seed repeats and workers differ.

    It draws once for a video, or for images that are passed together; and in a batch for each image.

    Parameters
    ----------
    clip_limit : float or (low, high)
        A range is sampled uniformly.
    p : float
        The chance that an image is enhanced. Chosen or not, it stays on its own scale, unless ranges are given.
    strength : float or (low, high)
        A range is sampled uniformly.
    **keywords
        As for `Enhance` with `clhe.clahe`.

    Examples
    --------
    >>> clhe.torch.RandomCLAHE(p=1, grid=1)(torch.tensor([[[10, 20, 30]]], dtype=torch.uint8))
    tensor([[[ 85, 170, 255]]], dtype=torch.uint8)
    """

    def __init__(
        self, clip_limit: float | Range = (1, 4), p: float = 0.5, *, strength: float | Range = 1.0, **keywords: Any
    ) -> None:
        super().__init__(clahe, **keywords)
        self.clip_limit, self.strength = (
            _range_of("clip_limit", CLIP_LIMIT, clip_limit),
            _range_of("strength", STRENGTH, strength),
        )
        self.p = arguments.share("p", p)

    def extra_repr(self) -> str:
        drawn = f"clip_limit={self.clip_limit}, p={self.p}, strength={self.strength}"
        return drawn + super().extra_repr().removeprefix(clahe.__name__)

    def _keywords_for(self, images: list[Any]) -> dict[str, Any]:
        draws_once = len(images) > 1 or "Video" in map(torchvision_kind, images)
        return self.keywords | ({"draw": _draws(1)} if draws_once else {})

    def _enhance(self, image: Any, keywords: dict[str, Any]) -> Any:
        draw = keywords.pop("draw", None)
        if isinstance(image, torch.Tensor) and not image.numel():
            return super()._enhance(image, keywords)
        call = inferred(image, keywords, METHODS["clahe"].needs)
        return rebuilt(image, unfolded(self._as_drawn(*folded(call), draw), call), call, keywords)

    def _as_drawn(self, pixels: Array, keywords: dict[str, Any], draw: torch.Tensor | None) -> Array:
        axes = keywords["axes"]
        images = np.moveaxis(pixels, axes.index("N"), 0) if "N" in axes else pixels[None]
        chances, *shares = (_draws(len(images)) if draw is None else draw.expand(3, len(images))).tolist()
        limits, strengths = (
            [low + (high - low) * share for share in own]
            for (low, high), own in zip((self.clip_limit, self.strength), shares, strict=True)
        )
        chosen = [chance < self.p for chance in chances]
        is_ranged = any(keywords.get(name) is not None for name in ("in_range", "out_range"))
        keeps_dtype = np.dtype(keywords.get("dtype") or pixels.dtype) == pixels.dtype
        can_copy = keywords.get("color") != "gray" and keeps_dtype and not is_ranged
        if can_copy and not any(chosen):
            return pixels.copy()
        drawn = {
            "clip_limit": list(map(arguments.vouched, limits)),
            "strength": list(map(operator.mul, strengths, chosen)),
        }
        if is_ranged or keywords.get("bits") or pixels.dtype == np.uint8:
            ranges: list[dict[str, Range]] = [{}]
        else:  # each image is read and written over its own range, but the frames of a video share theirs
            ranges = [_own_ranges(each, keywords) for each in (images if draw is None else [images])]
        result: Array
        if all(each == ranges[0] for each in ranges):
            numbers: dict[str, Any] = {name: each if "N" in axes else each[0] for name, each in drawn.items()}
            result = clahe(pixels, **{**keywords, **ranges[0], **numbers})
        else:
            result = np.concatenate(
                [_one_of_batch(pixels, keywords | own, drawn, nth) for nth, own in enumerate(ranges)],
                _batch_axis(axes, keywords),
            )
        if can_copy and not all(chosen):  # a strength of 0 would still take them through the colour model
            passed = np.logical_not(chosen)
            np.moveaxis(result, axes.index("N"), 0)[passed] = images[passed]
        return result


def _one_of_batch(pixels: Array, keywords: dict[str, Any], drawn: dict[str, list[float]], nth: int) -> Array:
    axes = keywords["axes"]
    own: dict[str, Any] = keywords | {name: each[nth] for name, each in drawn.items()}
    index = (*[slice(None)] * axes.index("N"), slice(nth, nth + 1))
    if hasattr(mask := own.get("mask"), "shape"):
        mask = mask_with_all_axes(mask, pixels, axes)
        own["mask"] = mask[index] if mask.shape[axes.index("N")] > 1 else mask
    return clahe(pixels[index], **own)


def _batch_axis(axes: str, keywords: dict[str, Any]) -> int:
    return (axes.replace("C", "") if keywords.get("color") == "gray" else axes).index("N")


def _draws(images: int) -> torch.Tensor:
    """Return a chance, and fractions of the ranges of the clip limit and the strength, with a column for each image."""
    return torch.rand(3, images, dtype=torch.float64, device="cpu")


def _own_ranges(image: Array, keywords: dict[str, Any]) -> dict[str, Range]:
    """Return the keywords by which an image keeps its range.

    Floats keep the smallest range that holds them and 0..1, and integers their own.
    """
    counted = np.isfinite(image) & (image != keywords["nodata"] if keywords.get("nodata") is not None else True)
    samples, result = image if counted.all() else image[counted], np.dtype(keywords.get("dtype") or image.dtype)
    if image.dtype.kind == "f":
        own = float(samples.min(initial=0)), float(samples.max(initial=1))
        return {"in_range": own} | ({"out_range": own} if result.kind == "f" else {})
    black, white = usual_range(image.dtype.name)
    low, high = (int(samples.min()), int(samples.max())) if samples.size else (black, white)
    low, high = (low, high) if low < high else (min(low, white - 1), min(low, white - 1) + 1)
    if result == image.dtype:
        return {"in_range": (low, high), "out_range": (low, high)}
    first, last = usual_range(result.name)
    start, end = (first + (each - black) * (last - first) / (white - black) for each in (low, high))
    whole = min(round(start), last - 1), max(round(end), min(round(start), last - 1) + 1)
    return {"in_range": (low, high), "out_range": (start, end) if result.kind == "f" else whole}


def _range_of(name: str, keyword: Keyword, value: Any) -> Range:
    low, high = arguments.ordered_pair(name, value) if np.ndim(value) else (value, value)
    return keyword.check(name, low), keyword.check(name, high)
