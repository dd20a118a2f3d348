"""A few frames from across a clip, as pictures."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
from PIL import Image

from ...metadata.exif import ORIENTATION
from ...planning.layout import Array
from ..picture import Picture
from ..raster import FileError, Raster
from . import decoding, pixels

ORIENTATIONS = {90: 8, 180: 3, 270: 6}  # EXIF's, by the degrees counterclockwise that show a frame upright
LONGEST_WALK = 2  # seconds that are decoded after a key frame, to get nearer to a time


def frames_across(path: Path, count: int) -> Iterator[Any]:
    """Yield up to so many different frames, from the middles of equal parts of a clip."""
    with decoding.open_clip(path) as clip, decoding.reading():
        video, seen = decoding.video_of(clip), set()
        start, duration = ((each or 0) / av.time_base for each in (clip.start_time, clip.duration))
        for nth in range(count):
            time, frame, first = start + duration * (nth + 0.5) / count, None, None
            if duration:
                clip.seek(int(time / video.time_base), stream=video)
            for frame in clip.decode(video):
                first = frame.time if first is None else first
                if frame.time is None or frame.time >= min(time, first + LONGEST_WALK):
                    break
            if frame and frame.pts not in seen:
                seen.add(frame.pts)
                yield frame
        if not seen:
            yield next(each for each in _from_the_start(path) if not isinstance(each, av.Packet))


def _from_the_start(path: Path) -> Iterator[Any]:
    with decoding.open_clip(path) as clip:
        yield from decoding.contents(clip, decoding.video_of(clip), [])


def picture_of(frame: Any, max_pixels: int | None = None) -> Picture:
    """Return a frame in RGB, as a mapping gets it."""
    if max_pixels and frame.width * frame.height > max_pixels:
        raise FileError(f"a frame has {frame.width * frame.height} pixels, more than max_pixels ({max_pixels})")
    copies: list[Array] = []
    pixels.through_rgb(frame, lambda rgb: copies.append(rgb.copy()))
    exif = Image.Exif()
    exif[ORIENTATION] = ORIENTATIONS.get(frame.rotation % 360, 1)
    return Picture._of(Raster(copies[0], "", "YXC", exif=exif.tobytes()))
