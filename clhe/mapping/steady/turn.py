"""What the recipes for a clip are told of the present frame, and what they keep for the next."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from .lighting import Light

Place = tuple[int, int, int]  # an image of a batch, a separate band and a plane


@dataclass(eq=False)
class Turn:
    """One object serves all the frames of a clip, so that a prepared call finds each frame's in it."""

    lasting: Mapping[Place, tuple[Any, Light]] = field(default_factory=dict)  # curves, or the map of a matrix
    new: dict[Place, Any] = field(default_factory=dict)  # the same, as this frame leaves them
    share: float = 1.0  # of the way from what lasts to this frame's own
