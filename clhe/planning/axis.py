"""The windows along one axis of an image."""

from dataclasses import dataclass

import numpy as np

from .layout import Array


@dataclass(frozen=True)
class Axis:
    """The windows along one axis.

    Tiles are `step` long, run on into the mirrored image, and are blended linearly. Otherwise the windows
    are cores of `step` pixels, the last of which takes the remainder, grown by `grow` on both sides.
    """

    size: int
    count: int
    step: int
    grow: int = 0
    tiled: bool = False

    @classmethod
    def whole(cls, size: int) -> "Axis":
        return cls(size, 1, size)

    @property
    def inverse_step(self) -> np.float32:
        return np.float32(1) / np.float32(self.step)

    def core(self, index: int) -> range:
        return range(index * self.step, self.size if index == self.count - 1 else (index + 1) * self.step)

    def window(self, index: int) -> range:
        if self.tiled:
            return range(index * self.step, (index + 1) * self.step)
        core = self.core(index)
        return range(max(core.start - self.grow, 0), min(core.stop + self.grow, self.size))

    def spans(self, index: int) -> list[range]:
        """The stretches of the real image that a window counts. A mirrored pixel appears again."""
        window, edge = self.window(index), self.size - 1
        spans = [range(window.start, min(window.stop, self.size))]
        position = max(window.start, self.size)
        while position < window.stop:
            lap, offset = divmod(position, max(edge, 1))
            length = min(max(edge, 1) - offset, window.stop - position)
            first = 0 if edge == 0 else edge - offset - length + 1 if lap % 2 else offset
            spans.append(range(first, first + length))
            position += length
        return [span for span in spans if span]

    def tile_position(self, coordinates: Array) -> Array:
        """Coordinates in units of tiles, with the first tile's centre at 0."""
        return coordinates.astype(np.float32) * self.inverse_step - np.float32(0.5)
