"""The methods as a PyTorch module. `import clhe` does not import this."""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch

__all__ = ["Enhance"]

AXES_BY_RANK = {2: "YX", 3: "CYX", 4: "NCYX"}


class Enhance(torch.nn.Module):
    """Apply a method to channels-first tensors: (H, W), (C, H, W), or a batch with any number of axes before those.

    Parameters
    ----------
    method : function
        Such as `clhe.clahe`.
    **keywords
        Those of the method. Tensors and torch dtypes may stand for arrays and NumPy dtypes.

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
            raise TypeError("Enhance returns a new tensor, so it takes no out")
        self.method, self.keywords = method, {name: _for_numpy(value) for name, value in keywords.items()}

    def forward(self, image: torch.Tensor) -> torch.Tensor:
        if not isinstance(image, torch.Tensor):
            raise TypeError(f"Enhance takes a tensor, not {type(image).__name__}; call the method itself on others")
        if image.requires_grad and torch.is_grad_enabled():
            raise ValueError("image requires gradients, but clhe's methods have none; pass image.detach()")
        pixels, keywords = _for_numpy(image), self.keywords
        batch = image.shape[:-3] if image.ndim > 4 and "axes" not in keywords else None
        if batch:
            pixels = pixels.reshape(-1, *image.shape[-3:])
        axes = keywords.get("axes") or AXES_BY_RANK.get(pixels.ndim)
        result = torch.from_numpy(self.method(pixels, **keywords | {"axes": axes}))
        if axes and result.ndim < pixels.ndim:  # grey keeps its channel axis here
            result = result.unsqueeze(axes.index("C"))
        if image.dtype == torch.bfloat16 and keywords.get("dtype") is None:
            result = result.bfloat16()
        return (result.unflatten(0, batch) if batch else result).to(image.device)  # type: ignore[no-untyped-call]

    def extra_repr(self) -> str:
        shown = {name: "..." if isinstance(value, np.ndarray) else repr(value) for name, value in self.keywords.items()}
        return ", ".join(
            [getattr(self.method, "__name__", "method"), *(f"{name}={text}" for name, text in shown.items())]
        )


def _for_numpy(value: Any) -> Any:
    """A tensor on the CPU is not copied."""
    if isinstance(value, torch.dtype):
        return str(value).removeprefix("torch.")
    if not isinstance(value, torch.Tensor):
        return value
    return (value.float() if value.dtype == torch.bfloat16 else value).numpy(force=True)
