"""Copies a clip with new frames. Decoding, enhancing and encoding each have a thread."""

import contextlib
import itertools
import os
import queue
import threading
from collections.abc import Callable, Generator, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import av

from ..files import FileError, replace_whole
from . import pixels, streams
from .containers import WRITERS, reader_of

WAITING = 4  # frames or packets between two threads
LOCAL_ONLY = {"protocol_whitelist": "file"}

os.environ.setdefault("SVT_LOG", "1")  # the AV1 encoder prints its settings otherwise


class Encoding(NamedTuple):
    codec: str | None = None
    quality: int | None = None


def transcode(
    source: Path, target: Path, enhance: Callable[[Any], Any], encoding: Encoding, progress: Callable[[int], Any]
) -> list[str]:
    """It returns what was lost. `progress` is a context manager for a number of frames, which gives its step."""
    reader, notes = reader_of(source), []
    writer = WRITERS.get(target.suffix.lower()) or reader
    with _reading():
        clip = av.open(f"file:{source}", format=reader, container_options=LOCAL_ONLY, metadata_errors="replace")
    with clip:
        video = next(
            (each for each in clip.streams.video if not each.disposition & each.disposition.attached_pic), None
        )
        if video is None:
            raise FileError("it has no video stream")
        video.thread_type = "AUTO"
        video.codec_context.options = {"err_detect": "crccheck+explode"}
        expected = video.frames or round((clip.duration or 0) / av.time_base * (video.guessed_rate or 0))

        def fill(path: Path) -> None:
            with (
                contextlib.closing(_ahead(_decoded(clip, video))) as decoded,
                contextlib.closing(_ahead(_enhanced(decoded, enhance))) as items,
                progress(expected) as advance,
                av.open(f"file:{path}", "w", format=writer) as output,
            ):
                notes.extend(_write(clip, video, items, output, encoding, advance))

        try:
            replace_whole(target, fill)
        except (av.FFmpegError, OSError) as error:
            raise FileError(f"cannot write {target}: {error.strerror}") from error
    return notes


@contextlib.contextmanager
def _reading() -> Iterator[None]:
    try:
        yield
    except av.FFmpegError as error:
        cause = error.strerror if isinstance(error, OSError) else f"truncated or damaged video ({error.strerror})"
        raise FileError(cause) from error


def _decoded(clip: Any, video: Any) -> Iterator[Any]:
    with _reading():
        yield from _checked(clip, video)


def _checked(clip: Any, video: Any) -> Iterator[Any]:
    """The frames of the video, and the packets of the other streams."""
    size, packets, end, last = None, 0, 0.0, 0.0
    for packet in clip.demux():
        if packet.is_corrupt:
            raise FileError("truncated or damaged video (a packet is incomplete)")
        if packet.pts is not None:
            last = float((packet.duration or 0) * packet.time_base)
            end = max(end, float(packet.pts * packet.time_base) + last)
        if packet.stream is not video:
            yield from [packet] * bool(packet.size)
            continue
        packets += bool(packet.size)
        for frame in packet.decode():
            if frame.is_corrupt:
                raise FileError("damaged video (a frame cannot be decoded)")
            size = size or (frame.width, frame.height)
            if size != (frame.width, frame.height):
                raise FileError(
                    f"its size changes from {size[0]}x{size[1]} to {frame.width}x{frame.height}; split it there"
                )
            yield frame
    # A reader takes the end of a truncated file for the end of the clip.
    name, stated = clip.format.name, (clip.duration or 0) / av.time_base
    is_short = (
        end < stated - max(3 * last, 0.25)
        if "matroska" in name
        else "mov" in name and packets < len(video.index_entries)
    )
    if size is None or is_short:
        raise FileError(f"truncated video (it ends after {end:.1f} of {stated:.1f} s)")


def _enhanced(items: Iterator[Any], enhance: Callable[[Any], Any]) -> Iterator[tuple[Any, Any]]:
    for item in items:
        yield item, None if isinstance(item, av.Packet) else enhance(item)


def _write(
    clip: Any,
    video: Any,
    items: Iterator[tuple[Any, Any]],
    output: Any,
    encoding: Encoding,
    advance: Callable[[], None],
) -> list[str]:
    notes: list[str] = []
    early = []
    for old, new in items:
        early.append((old, new))
        if new is not None:
            break
    codec = streams.encoder_for(video, output, encoding.codec, notes)
    twins = {
        each.index: streams.add_video(output, each, *early[-1], codec, encoding.quality, notes)
        if each is video
        else streams.add_copy(output, each, notes)
        for each in clip.streams
        if not (each.type == "data" and clip.chapters() and each.metadata.get("handler_name") == "SubtitleHandler")
    }
    output.metadata.update(clip.metadata)
    output.set_chapters(clip.chapters())
    if clip.chapters() and output.format.name not in ("mp4", "mov", "matroska", "webm", "ogg", "asf"):
        notes.append("this file cannot hold chapters")

    encoder = twins[video.index]
    durations: dict[int, int] = {}

    def encode(frame: Any) -> None:
        for packet in encoder.encode(frame):
            packet.duration = durations.pop(packet.pts, packet.duration)  # encoders assume an even rate
            output.mux(packet)

    for old, new in itertools.chain(early, items):
        if new is not None:
            new.pict_type = 0  # the encoder chooses
            if new.duration and encoder.codec_context.time_base == video.time_base:
                durations[new.pts] = new.duration
            encode(pixels.for_encoder(new, encoder.codec_context))
            advance()
        elif (twin := twins.get(old.stream.index)) is not None:
            old.stream = twin
            output.mux(old)
    encode(None)
    return notes


def _ahead(items: Iterator[Any]) -> Generator[Any, None, None]:
    """The same items, made by another thread a few in advance."""
    waiting: queue.Queue[tuple[Any, BaseException | None]] = queue.Queue(WAITING)
    stopping = threading.Event()

    def produce() -> None:
        try:
            for item in items:
                waiting.put((item, None))
                if stopping.is_set():
                    break
            waiting.put((None, None))
        except BaseException as error:
            waiting.put((None, error))

    thread = threading.Thread(target=produce, daemon=True)
    thread.start()
    try:
        while (entry := waiting.get())[0] is not None:
            yield entry[0]
        if entry[1]:
            raise entry[1]
    finally:
        stopping.set()
        while thread.is_alive():
            with contextlib.suppress(queue.Empty):
                waiting.get(timeout=0.05)
