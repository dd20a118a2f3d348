"""Finds the images in a sample of torchvision's, as its v2 transforms do, and puts their results in their places."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from ..arrays.adapters.pillow import MODES


def torchvision_kind(thing: object) -> str | None:
    """Return torchvision's name for the kind of a thing, such as Image or Mask.

    It goes by names, since torchvision need not be installed.
    """
    own = (each for each in type(thing).__mro__ if each.__module__.startswith("torchvision.tv_tensors"))
    return next((each.__name__ for each in own), None)


def leaves_of(sample: Any) -> list[Any]:
    """Return all that lies in nested tuples, lists and dicts. In a dict, what is called an image comes first."""
    if isinstance(sample, Mapping):
        sample = [sample[key] for key in sorted(sample, key=lambda key: key not in ("image", "img"))]
    return [leaf for each in sample for leaf in leaves_of(each)] if isinstance(sample, list | tuple) else [sample]


def images_in(sample: Any) -> list[Any]:
    """Return every Pillow image and all that torchvision calls an image or a video; or else the first plain tensor.

    Beside those, a Pillow image with a palette or of one bit holds labels.
    """
    leaves = leaves_of(sample)
    pictures = [each for each in leaves if hasattr(each, "getbands")]
    marked = [each for each in leaves if torchvision_kind(each) in ("Image", "Video")]
    marked += [each for each in pictures if each.mode in MODES]
    plain = [each for each in leaves if isinstance(each, torch.Tensor) and not torchvision_kind(each)]
    if not marked and leaves and isinstance(leaves[0], np.ndarray) and leaves[0].ndim >= 2:
        return []  # that is the image, and a tensor beside it would be its labels
    return marked or ([each for each in plain if each.ndim >= 2] or pictures or plain)[:1]


def replaced(sample: Any, results: dict[int, Any]) -> Any:
    """Return a sample in which each thing whose id has a result is replaced by that."""
    if isinstance(sample, Mapping):
        new = copy.copy(sample) if isinstance(sample, dict) else {}
        new.update({key: replaced(each, results) for key, each in sample.items()})
        return new
    if isinstance(sample, list | tuple):
        items = [replaced(each, results) for each in sample]
        return type(sample)(*items) if hasattr(sample, "_fields") else type(sample)(items)
    return results.get(id(sample), sample)
