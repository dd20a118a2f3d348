"""The methods as PyTorch modules. `import clhe` does not import this."""

import math
import operator
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
import torch

from ..arrays.folding import folded_into
from ..arrays.operands import arranged_mask
from ..arrays.pillow import PillowImages, pillow_image
from ..mapping.mapping import Mapping, apply_described, learned_by
from ..mapping.steady.steady import Steady, keywords_of, next_frame
from ..methods.clahe import clahe
from ..methods.declaring import is_per_image
from ..methods.keywords import CLIP_LIMIT, STRENGTH, Keyword
from ..planning import arguments
from ..planning.layout import Array, Range, layout_of, usual_range
from .samples import images_in, leaves_of, replaced, torchvision_kind

__all__ = ["Enhance", "RandomCLAHE"]

AXES_BY_RANK = {2: "YX", 3: "CYX", 4: "NCYX"}
VOLUMES = ("CZYX", "NCZYX")
OF_THE_IMAGE = ("axes", "alpha", "order", "mask", "nodata", "device")  # the keywords that a mapping leaves open
HALF_DTYPES = {"float16": torch.float16, "bfloat16": torch.bfloat16}
SECOND_IS_MASK = (
    "clhe took its second argument for the mask of the pixels to enhance. If it is, pass it as mask=; if it holds "
    "labels, wrap it in torchvision.tv_tensors.Mask, and it is passed on untouched"
)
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

    _has_warned = _has_warned_of_mask = False

    def __init__(self, method: Callable[..., Any], **keywords: Any) -> None:
        super().__init__()
        if not callable(method):
            raise TypeError(f"method must be a function such as clhe.clahe; got {method!r}")
        if "out" in keywords:
            raise TypeError(f"{type(self).__name__} returns a new tensor, so it takes no out")
        if isinstance(method, Mapping) and (decided := keywords.keys() - set(OF_THE_IMAGE)):
            raise TypeError(f"{min(decided)} is for clhe.fit; a mapping takes only {', '.join(OF_THE_IMAGE)}")
        self.method = method
        self.keywords = arguments.respelled({name: _for_numpy(value) for name, value in keywords.items()})

    def forward(self, image: Any, *others: Any, mask: Any = None) -> Any:
        """Enhance a tensor or a Pillow image; or the images among several things, as torchvision passes them.

        Its masks, boxes and keypoints come back untouched, in the same tuples, lists and dicts.
        """
        if torch.compiler.is_compiling():
            return torch.compiler.disable(self._outside_graphs)(image, others, mask)  # type: ignore[no-untyped-call]
        return self._outside_graphs(image, others, mask)

    def extra_repr(self) -> str:
        shown = {name: "..." if isinstance(value, np.ndarray) else repr(value) for name, value in self.keywords.items()}
        method = getattr(self.method, "__name__", type(self.method).__name__)
        return ", ".join([method, *(f"{name}={text}" for name, text in shown.items())])

    def _outside_graphs(self, first: Any, others: tuple[Any, ...], mask: Any) -> Any:
        if torch.jit.is_tracing() or getattr(torch.compiler, "is_exporting", bool)():  # type: ignore[attr-defined, no-untyped-call]
            raise RuntimeError(NO_GRAPH)
        if mask is None and len(others) == 1 and isinstance(first, torch.Tensor) and self._is_mask(others[0], first):
            (mask,), others = others, ()
            if isinstance(mask, torch.Tensor) and not self._has_warned_of_mask:
                self._has_warned_of_mask = True
                warnings.warn(SECOND_IS_MASK, stacklevel=1)
        sample = (first, *others) if others else first
        images = images_in(sample)
        if not images and not any(map(torchvision_kind, leaves_of(sample))):
            raise TypeError(f"Enhance takes a tensor or a Pillow image, not {type(first).__name__}")
        keywords = self._keywords_for(images) | ({} if mask is None else {"mask": _for_numpy(mask)})
        return replaced(sample, {id(each): self._one_image(each, dict(keywords)) for each in images})

    def _is_mask(self, thing: Any, image: torch.Tensor) -> bool:
        """Return whether a second argument can be the mask of the pixels to enhance. Anything else is passed on."""
        if not isinstance(thing, torch.Tensor | np.ndarray):
            return thing is None or (isinstance(thing, str) and thing == "alpha")
        if torchvision_kind(thing) or torchvision_kind(image) not in (None, "Image", "Video"):
            return False
        try:
            blank = np.broadcast_to(np.uint8(0), tuple(image.shape))
            pixels, keywords = self._folded(blank, {"mask": _for_numpy(thing), "axes": self._axes(self.keywords)})
            if len(pixels):
                arranged_mask(keywords["mask"], layout_of(pixels.shape, pixels.dtype, arguments.axes(keywords["axes"])))
        except (TypeError, ValueError):
            return False
        return True

    def _keywords_for(self, images: list[Any]) -> dict[str, Any]:
        """Return the keywords that all the images of one sample get."""
        return self.keywords

    def _one_image(self, image: Any, keywords: dict[str, Any]) -> Any:
        if isinstance(image, torch.Tensor):
            result = self._tensor(image, keywords)
            return result.as_subclass(type(image)) if torchvision_kind(image) else result
        pixels = np.atleast_3d(PillowImages().adopt(image, "image"))
        keywords |= {"axes": "CYX"} | ({"alpha": True} if "A" in image.getbands() else {})
        channels = np.moveaxis(self._enhance(np.moveaxis(pixels, 2, 0), keywords), 0, 2)
        return pillow_image(channels[..., 0] if channels.shape[2] == 1 else channels, like=image)

    def _tensor(self, image: torch.Tensor, keywords: dict[str, Any]) -> torch.Tensor:
        if image.requires_grad and torch.is_grad_enabled():
            raise ValueError("image requires gradients, but clhe's methods have none; pass image.detach()")
        dtype = keywords.get("dtype")
        half = HALF_DTYPES.get(dtype) if isinstance(dtype, str) else torch.float16 if dtype is np.float16 else None
        if half:
            keywords["dtype"] = "float32"
        result = torch.from_numpy(self._enhance(_for_numpy(image), keywords))
        is_bfloat = image.dtype == torch.bfloat16 and result.is_floating_point() and dtype is None
        return result.to(image.device, torch.bfloat16 if is_bfloat else half)

    def _enhance(self, pixels: Array, keywords: dict[str, Any]) -> Array:
        folded, own = self._folded(pixels, keywords)
        result = self._call(folded, own)
        return result if folded is pixels else result.reshape(pixels.shape[:-3] + result.shape[1:])

    def _folded(self, pixels: Array, keywords: dict[str, Any]) -> tuple[Array, dict[str, Any]]:
        """Return the pixels and their keywords, with any axes that the library has no name for folded into its N."""
        axes, mask = self._axes(keywords), keywords.get("mask")
        if axes in VOLUMES:
            if pixels.ndim != len(axes):
                raise ValueError(f"axes={axes!r} names {len(axes)} axes, but image has shape {pixels.shape}")
            channels = pixels.shape[-4]
            keywords |= {
                name: np.repeat(it, channels) for name, it in keywords.items() if _has_value_for_each_image(name, it)
            }
            axes = "NZYX"
        elif axes or pixels.ndim <= 4:
            return pixels, keywords | {"axes": axes or AXES_BY_RANK.get(pixels.ndim)}
        batch = pixels.shape[:-3]
        if isinstance(mask, np.ndarray) and mask.ndim == pixels.ndim - 1 and axes:
            mask = mask[..., None, :, :, :]  # it has no channels
        if isinstance(mask, np.ndarray) and mask.ndim == pixels.ndim:
            keywords["mask"] = folded_into(np.broadcast_to(mask, batch + mask.shape[-3:]), axes or "NCYX")
        return folded_into(pixels, axes or "NCYX"), keywords | {"axes": axes or "NCYX"}

    def _axes(self, keywords: dict[str, Any]) -> str | None:
        """Return the axes that the user has named. Those of a mapping were its first image's, and do not count."""
        return (keywords if isinstance(self.method, Mapping) else self._bound(keywords)).get("axes")

    def _call(self, pixels: Array, keywords: dict[str, Any]) -> Array:
        axes, bound = keywords["axes"] or "", self._bound(keywords)
        channels = pixels.shape[axes.index("C")] if "C" in axes and len(axes) == pixels.ndim else 0
        if channels in (2, 4) and "alpha" not in bound and not isinstance(bound.get("mask"), str):
            if bound.get("color") in ("channels", "shared"):
                keywords["alpha"] = False
            elif not self._has_warned:
                self._has_warned = True
                warnings.warn(
                    f"clhe took the last of {channels} channels for alpha, and left it as it was. Pass alpha=True if "
                    "it is, color='channels' if they are bands, or axes='NCZYX' if they are slices of a volume",
                    stacklevel=1,
                )
        if axes.startswith("N") and not len(pixels):
            return _empty_result(pixels, bound, axes)
        result: Array
        if isinstance(self.method, Steady):  # it keeps its own keywords, and takes the shared ones for one frame
            result = next_frame(self.method, pixels, keywords)
        elif isinstance(self.method, Mapping):
            result = apply_described(self.method, pixels, keywords)
        else:
            result = self.method(pixels, **keywords)
        return np.expand_dims(result, axes.index("C")) if result.ndim < pixels.ndim and channels else result

    def _bound(self, keywords: dict[str, Any]) -> dict[str, Any]:
        """Return the keywords, with those that the method brings along."""
        if isinstance(self.method, Mapping):
            return learned_by(self.method).label.keywords | keywords
        own = keywords_of(self.method) if isinstance(self.method, Steady) else getattr(self.method, "keywords", {})
        return arguments.respelled({**own, **keywords})


class RandomCLAHE(Enhance):
    """CLAHE as an augmentation. It draws from torch's generator, so a seed repeats and workers differ.

    It draws once for a video, or for images that are passed together; and in a batch for each image.

    Parameters
    ----------
    clip_limit, strength : float or (low, high)
        A range is drawn from evenly.
    p : float
        The chance that an image is enhanced. Chosen or not, it stays on its own scale, unless ranges are given.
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

    def _enhance(self, pixels: Array, keywords: dict[str, Any]) -> Array:
        axes, draw = keywords.get("axes"), keywords.pop("draw", None)
        batch = pixels.shape[: axes.count("N")] if axes else pixels.shape[:-3]
        chances, *shares = (_draws(math.prod(batch)) if draw is None else draw.expand(3, math.prod(batch))).tolist()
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
        drawn = {"clip_limit": limits, "strength": list(map(operator.mul, strengths, chosen))}
        if is_ranged or keywords.get("bits") or pixels.dtype == np.uint8 or not pixels.size:
            result = self._together(pixels, keywords, drawn, bool(batch))
        elif draw is not None:  # the frames of a video share their scale too
            result = self._together(pixels, keywords | _own_ranges(pixels, keywords), drawn, bool(batch))
        else:
            result = self._on_their_own_scales(pixels, keywords, drawn, batch)
        if can_copy and not all(chosen):  # a strength of 0 would still take them through the colour model
            passed = np.logical_not(chosen).reshape(batch)
            result[passed] = pixels[passed]
        return result

    def _together(
        self, pixels: Array, keywords: dict[str, Any], drawn: dict[str, list[float]], is_batch: bool
    ) -> Array:
        return super()._enhance(
            pixels, keywords | {name: each if is_batch else each[0] for name, each in drawn.items()}
        )

    def _on_their_own_scales(
        self, pixels: Array, keywords: dict[str, Any], drawn: dict[str, list[float]], batch: tuple[int, ...]
    ) -> Array:
        """Return a batch with its chosen images enhanced.

        Each image is read and written over its own range, so that the chosen ones stay like the others.
        """
        places = list(np.ndindex(batch))
        ranges = [_own_ranges(pixels[place], keywords) for place in places]
        if all(each == ranges[0] for each in ranges):
            return self._together(pixels, keywords | ranges[0], drawn, bool(batch))
        results = []
        for index, place in enumerate(places):
            own = keywords | ranges[index] | {"axes": (keywords.get("axes") or "").replace("N", "") or None}
            mask_shape = getattr(keywords.get("mask"), "shape", ())
            if len(mask_shape) >= max(pixels.ndim - 1, 3) and mask_shape[: len(batch)] == batch:
                own["mask"] = keywords["mask"][place]
            results.append(
                self._together(pixels[place], own, {name: [each[index]] for name, each in drawn.items()}, False)
            )
        return np.reshape(results, batch + results[0].shape)


def _draws(images: int) -> torch.Tensor:
    """Return a chance, and shares of the ranges of the clip limit and the strength, with a column for each image."""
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


def _has_value_for_each_image(name: str, value: Any) -> bool:
    return is_per_image(name) and np.ndim(value) > 0


def _empty_result(pixels: Array, keywords: dict[str, Any], axes: str) -> Array:
    is_grey = keywords.get("color") == "gray"
    shape = [1 if axis == "C" and is_grey and size > 2 else size for axis, size in zip(axes, pixels.shape, strict=True)]
    return np.empty(shape, keywords.get("dtype") or pixels.dtype)


def _for_numpy(value: Any) -> Any:
    """Return a tensor or a torch dtype as NumPy takes it, without a copy of a tensor on the CPU."""
    if isinstance(value, torch.dtype):
        return str(value).removeprefix("torch.")
    if not isinstance(value, torch.Tensor):
        return value
    return (value.float() if value.dtype == torch.bfloat16 else value).numpy(force=True)
