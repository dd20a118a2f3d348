"""The methods as PyTorch modules. `import clhe` does not import this."""

import math
import operator
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import torch

from .arrays.folding import folded_into
from .arrays.pillow import PillowImages, pillow_image
from .mapping.steady.steady import Steady, keywords_of, next_frame
from .methods.clahe import clahe
from .methods.declaring import is_per_image
from .methods.keywords import CLIP_LIMIT, STRENGTH, Keyword
from .planning import arguments
from .planning.layout import Array, Range, usual_range

__all__ = ["Enhance", "RandomCLAHE"]

AXES_BY_RANK = {2: "YX", 3: "CYX", 4: "NCYX"}
VOLUMES = ("CZYX", "NCZYX")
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
    method : function or clhe.Steady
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
        self.method, self.keywords = method, {name: _for_numpy(value) for name, value in keywords.items()}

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
        if mask is None and len(others) == 1 and isinstance(first, torch.Tensor) and _could_be_our_mask(others[0]):
            (mask,), others = others, ()
            if isinstance(mask, torch.Tensor) and not self._has_warned_of_mask:
                self._has_warned_of_mask = True
                warnings.warn(SECOND_IS_MASK, stacklevel=1)
        sample = (first, *others) if others else first
        images = _images_in(sample)
        if not images:
            raise TypeError(f"Enhance takes a tensor or a Pillow image, not {type(first).__name__}")
        return _replaced(sample, {id(each): self._one_image(each, mask) for each in images})

    def _one_image(self, image: Any, mask: Any) -> Any:
        if isinstance(image, torch.Tensor):
            result = self._tensor(image, mask)
            return result.as_subclass(type(image)) if _torchvision_kind(image) else result
        pixels = np.atleast_3d(PillowImages().adopt(image, "image"))
        own = {"axes": "CYX"} | ({"alpha": True} if "A" in image.getbands() else {})
        keywords = self.keywords | own | ({} if mask is None else {"mask": _for_numpy(mask)})
        channels = np.moveaxis(self._enhance(np.moveaxis(pixels, 2, 0), keywords), 0, 2)
        return pillow_image(channels[..., 0] if channels.shape[2] == 1 else channels, like=image)

    def _tensor(self, image: torch.Tensor, mask: Any) -> torch.Tensor:
        if image.requires_grad and torch.is_grad_enabled():
            raise ValueError("image requires gradients, but clhe's methods have none; pass image.detach()")
        keywords = self.keywords | ({} if mask is None else {"mask": _for_numpy(mask)})
        dtype = keywords.get("dtype")
        half = HALF_DTYPES.get(dtype) if isinstance(dtype, str) else torch.float16 if dtype is np.float16 else None
        if half:
            keywords["dtype"] = "float32"
        result = torch.from_numpy(self._enhance(_for_numpy(image), keywords))
        is_bfloat = image.dtype == torch.bfloat16 and result.is_floating_point() and dtype is None
        return result.to(image.device, torch.bfloat16 if is_bfloat else half)

    def _enhance(self, pixels: Array, keywords: dict[str, Any]) -> Array:
        """Return the enhanced pixels, with any axes that the library has no name for folded into its N."""
        axes, mask = self._bound(keywords).get("axes"), keywords.get("mask")
        if axes in VOLUMES:
            if pixels.ndim != len(axes):
                raise ValueError(f"axes={axes!r} names {len(axes)} axes, but image has shape {pixels.shape}")
            channels = pixels.shape[-4]
            keywords |= {
                name: np.repeat(it, channels) for name, it in keywords.items() if _has_value_for_each_image(name, it)
            }
            axes = "NZYX"
        elif axes or pixels.ndim <= 4:
            return self._call(pixels, keywords | {"axes": axes or AXES_BY_RANK.get(pixels.ndim)})
        batch = pixels.shape[:-3]
        if isinstance(mask, np.ndarray) and mask.ndim == pixels.ndim - 1 and axes:
            mask = mask[..., None, :, :, :]  # it has no channels
        if isinstance(mask, np.ndarray) and mask.ndim == pixels.ndim:
            keywords["mask"] = folded_into(np.broadcast_to(mask, batch + mask.shape[-3:]), axes or "NCYX")
        result = self._call(folded_into(pixels, axes or "NCYX"), keywords | {"axes": axes or "NCYX"})
        return result.reshape(batch + result.shape[1:])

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
        # Steady keeps its own keywords, and takes the shared ones for one frame.
        result: Array = (
            next_frame(self.method, pixels, keywords)
            if isinstance(self.method, Steady)
            else self.method(pixels, **keywords)
        )
        return np.expand_dims(result, axes.index("C")) if result.ndim < pixels.ndim and channels else result

    def _bound(self, keywords: Mapping[str, Any]) -> dict[str, Any]:
        """Return the keywords, with those that the method brings along."""
        own = keywords_of(self.method) if isinstance(self.method, Steady) else getattr(self.method, "keywords", {})
        return {**own, **keywords}


class RandomCLAHE(Enhance):
    """CLAHE as an augmentation. It draws for each image from torch's generator, so a seed repeats and workers differ.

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

    def _enhance(self, pixels: Array, keywords: dict[str, Any]) -> Array:
        axes = keywords.get("axes")
        batch = pixels.shape[: axes.count("N")] if axes else pixels.shape[:-3]
        chances, *shares = torch.rand(3, math.prod(batch), dtype=torch.float64, device="cpu").tolist()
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


def _own_ranges(image: Array, keywords: Mapping[str, Any]) -> dict[str, Range]:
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


def _torchvision_kind(thing: object) -> str | None:
    """Return torchvision's name for the kind of a thing, such as Image or Mask.

    It goes by names, since torchvision need not be installed.
    """
    own = (each for each in type(thing).__mro__ if each.__module__.startswith("torchvision.tv_tensors"))
    return next((each.__name__ for each in own), None)


def _could_be_our_mask(thing: object) -> bool:
    is_plain_array = isinstance(thing, torch.Tensor | np.ndarray) and not _torchvision_kind(thing) and thing.ndim >= 2
    return is_plain_array or thing is None or (isinstance(thing, str) and thing == "alpha")


def _leaves(sample: Any) -> list[Any]:
    if isinstance(sample, Mapping):  # what is called an image comes first
        sample = [sample[key] for key in sorted(sample, key=lambda key: key not in ("image", "img"))]
    return [leaf for each in sample for leaf in _leaves(each)] if isinstance(sample, list | tuple) else [sample]


def _images_in(sample: Any) -> list[Any]:
    """Return all that torchvision calls an image or a video. Failing those, the first plain tensor or Pillow image."""
    leaves = _leaves(sample)
    marked = [each for each in leaves if _torchvision_kind(each) in ("Image", "Video")]
    plain = [
        each
        for each in leaves
        if hasattr(each, "getbands") or (isinstance(each, torch.Tensor) and not _torchvision_kind(each))
    ]
    return marked or ([each for each in plain if getattr(each, "ndim", 2) >= 2] or plain)[:1]


def _replaced(sample: Any, results: dict[int, Any]) -> Any:
    if isinstance(sample, Mapping):
        return {key: _replaced(each, results) for key, each in sample.items()}
    if isinstance(sample, list | tuple):
        items = [_replaced(each, results) for each in sample]
        return sample._make(items) if hasattr(sample, "_make") else type(sample)(items)
    return results.get(id(sample), sample)


def _range_of(name: str, keyword: Keyword, value: Any) -> Range:
    low, high = arguments.ordered_pair(name, value) if np.ndim(value) else (value, value)
    return keyword.check(name, low), keyword.check(name, high)


def _has_value_for_each_image(name: str, value: Any) -> bool:
    return is_per_image(name) and np.ndim(value) > 0


def _empty_result(pixels: Array, keywords: Mapping[str, Any], axes: str) -> Array:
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
