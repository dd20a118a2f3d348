"""Reads a clip: every frame with a time of its own, or the reason why not."""

import contextlib
import heapq
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av

from ..files import FileError
from .containers import reader_of

ALPHA_DECODERS = {"vp9": "libvpx-vp9", "vp8": "libvpx"}  # FFmpeg's own ignore alpha
# PyAV 18 fails on tags that are not UTF-8 unless it is told otherwise. Later versions have no such argument.
LENIENT_TAGS: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__.startswith("18.") else {}
H264_FRESH_START = 5  # the type of the unit that needs nothing before it


@contextlib.contextmanager
def reading() -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        is_damage = isinstance(error, av.InvalidDataError | av.EOFError)
        cause = f"{'truncated or damaged video' if is_damage else 'FFmpeg cannot decode it'} ({error.strerror})"
        raise FileError(error.strerror if isinstance(error, OSError) else cause) from error


def open_clip(path: Path) -> Any:
    reader = reader_of(path)
    options = {"protocol_whitelist": "file"} | ({"export_xmp": "1"} if reader == "mov" else {})
    with reading():
        return av.open(f"file:{path}", format=reader, container_options=options, **LENIENT_TAGS)


def is_cover(stream: Any) -> bool:
    return bool(stream.disposition & stream.disposition.attached_pic)


def video_of(clip: Any) -> Any:
    video = next((each for each in clip.streams.video if not is_cover(each)), None)
    if video is None or video.codec_context is None:
        raise FileError("it has no video stream" if video is None else "FFmpeg has no decoder for its video")
    return video


def contents(clip: Any, video: Any, notes: list[str]) -> Iterator[Any]:
    """Yield the frames of the video, and the packets of the other streams."""
    decoder, end, last = _Decoder(clip, video), 0.0, 0.0
    with reading():
        for packet in clip.demux():
            if packet.is_corrupt:
                raise FileError("truncated or damaged video (a packet is incomplete)")
            if packet.pts is not None:
                last = float((packet.duration or 0) * packet.time_base)
                end = max(end, float(packet.pts * packet.time_base) + last)
            yield from decoder.frames_in(packet) if packet.stream is video else [packet] * bool(packet.size)
    # A reader takes the end of a truncated file for the end of the clip.
    name, stated = clip.format.name, (clip.duration or 0) / av.time_base
    is_short = (
        end < stated - max(3 * last, 0.25)
        if "matroska" in name
        else "mov" in name and decoder.packets < len(video.index_entries)
    )
    if is_short:
        raise FileError(f"truncated video (it ends after {end:.1f} of {stated:.1f} s)")
    if not decoder.frames:
        raise FileError(
            "it has no key frame, so no frame can be decoded"
            if decoder.packets
            else "truncated video (it has no frames)"
        )
    if decoder.was_cut:
        notes.append(
            f"it was cut from a longer clip between two key frames; its {decoder.frames} whole frames are kept"
        )


class _Decoder:
    def __init__(self, clip: Any, video: Any) -> None:
        self.packets, self.frames, self.was_cut = 0, 0, False
        self._video, self._context = video, video.codec_context
        self._codec = self._context.codec.canonical_name
        if (
            self._codec in ALPHA_DECODERS
            and {key.lower(): it for key, it in video.metadata.items()}.get("alpha_mode") == "1"
        ):
            self._context = av.CodecContext.create(ALPHA_DECODERS[self._codec], "r")
        self._context.thread_type = "AUTO"
        self._last: Any = None
        self._has_started = False
        # AVI has only a slot for each packet, and frames fill those in the order in which they are shown.
        self._slots: list[int] | None = [] if clip.format.name == "avi" else None

    def frames_in(self, packet: Any) -> Iterator[Any]:
        self.packets += bool(packet.size)
        if not self._has_started:
            self.was_cut |= bool(packet.size) and not (packet.is_keyframe and self._is_fresh_start(packet))
            if not packet.is_keyframe:
                return
            # Frames that refer to what was cut away are no damage.
            self._context.options = {"err_detect": "crccheck" if self.was_cut else "crccheck+explode"}
            self._has_started = True
        if self._slots is not None and packet.size and packet.dts is not None:
            heapq.heappush(self._slots, packet.dts)
        for frame in self._context.decode(packet):
            self._check(frame)
            frame.pts, frame.time_base = self._time_of(frame), self._video.time_base
            self._last, self.frames = (frame.width, frame.height, frame.pts, frame.duration), self.frames + 1
            yield frame

    def _is_fresh_start(self, packet: Any) -> bool:
        if self._codec != "h264":
            return True
        data, starts, at = bytes(packet), [], 0
        if (header := self._context.extradata or b"")[:1] == b"\1":  # each unit follows its length
            size = (header[4] & 3) + 1
            while at + size < len(data):
                starts.append(at + size)
                at += size + int.from_bytes(data[at : at + size])
        else:
            starts = [found.end() for found in re.finditer(rb"\0\0\x01(?=.)", data, re.DOTALL)]
        return any(data[start] & 31 == H264_FRESH_START for start in starts)

    def _check(self, frame: Any) -> None:
        if frame.is_corrupt:
            raise FileError("damaged video (a frame cannot be decoded)")
        if self._last and self._last[:2] != (frame.width, frame.height):
            raise FileError(
                f"its size changes from {self._last[0]}x{self._last[1]} to {frame.width}x{frame.height}; split it there"
            )

    def _time_of(self, frame: Any) -> int:
        """Return a frame's own time, or where that is missing or out of order, the end of the frame before."""
        own: int | None = heapq.heappop(self._slots) if self._slots else frame.pts
        if not self._last:
            return own or 0
        before, duration = self._last[2:]
        usual = round(1 / (self._video.time_base * (self._video.guessed_rate or 25)))
        return own if own is not None and own > before else int(before + max(duration or usual, 1))
