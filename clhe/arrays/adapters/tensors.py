"""PyTorch's tensors, which have their channels first."""

import copy
from typing import Any

import numpy as np
import torch

from ...planning.layout import MAX_PIXEL_CHANNELS
from ..description import Description
from .adapter import Adapter

HALF_DTYPES = {"float16": torch.float16, "bfloat16": torch.bfloat16}


class Tensors(Adapter):
    def describe(self, image: Any, name: str) -> tuple[Any, Description]:
        if image.requires_grad and torch.is_grad_enabled() and name == "image":
            raise ValueError("image requires gradients, but clhe's methods have none; pass image.detach()")
        pixels = for_numpy(image)
        has_channels_last = pixels.ndim == 3 and pixels.shape[2] <= MAX_PIXEL_CHANNELS < pixels.shape[0]
        axes = "YXC" if has_channels_last else ("N" * pixels.ndim + "CYX")[-pixels.ndim :]
        return pixels, Description(axes if pixels.ndim > 1 else None)

    def rebuild(self, image: Any, pixels: Any, result: Description, keywords: dict[str, Any]) -> Any:
        if keywords.get("out") is not None:
            return keywords["out"]
        if pixels.ndim < image.ndim:  # grey keeps its axis of channels
            pixels = np.expand_dims(pixels, str(result.axes).index("C"))
        elif pixels.ndim > image.ndim:
            pixels = np.moveaxis(pixels, -1, -3)
        dtype = keywords.get("dtype")
        is_bfloat = image.dtype == torch.bfloat16 and pixels.dtype.kind == "f" and dtype is None
        new = torch.from_numpy(pixels).to(image.device, torch.bfloat16 if is_bfloat else _half(dtype))
        if type(image) not in (torch.Tensor, torch.nn.Parameter):
            new = new.as_subclass(type(image))
            vars(new).update({name: copy.copy(value) for name, value in vars(image).items()})  # as MONAI's affine
        return new

    def keywords_for(self, image: Any, keywords: dict[str, Any]) -> dict[str, Any]:
        own = {name: value if name in ("out", "reference") else for_numpy(value) for name, value in keywords.items()}
        return own | {"dtype": "float32"} if _half(own.get("dtype")) else own

    def buffer_for(self, image: Any, out: Any, pixels: Any, shape: tuple[int, ...], dtype: np.dtype[Any]) -> Any:
        if isinstance(out, torch.Tensor) and (not out.is_cpu or out.dtype == torch.bfloat16):
            raise ValueError("out must be a tensor on the CPU, of a dtype that NumPy has")
        return for_numpy(out)


def for_numpy(value: Any) -> Any:
    """Return a tensor or a torch dtype as NumPy takes it, without a copy of a tensor on the CPU."""
    if isinstance(value, torch.dtype):
        return str(value).removeprefix("torch.")
    if not isinstance(value, torch.Tensor):
        return value
    plain = value if type(value) is torch.Tensor else value.as_subclass(torch.Tensor)
    return (plain.float() if value.dtype == torch.bfloat16 else plain).numpy(force=True)


def _half(dtype: Any) -> torch.dtype | None:
    name = for_numpy(dtype)
    return HALF_DTYPES.get(name) if isinstance(name, str) else torch.float16 if dtype is np.float16 else None


ADAPTER = Tensors()
