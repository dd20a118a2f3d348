"""Copies a clip with new frames. Decoding, enhancing and encoding each have a thread."""

import contextlib
import itertools
import logging
import os
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, NamedTuple

import av
import av.logging

from ...writing import replace_whole
from ..files import FileError, check_replaceable
from . import adts, decoding, pixels, streams, tags
from .coding import coding_of, converted
from .containers import TIMED_PACKETS, WRITERS, reader_of

WAITING = 4  # frames or packets between two threads

os.environ.setdefault("SVT_LOG", "1")  # the AV1 encoder prints its settings otherwise
logging.getLogger("libav").addHandler(logging.NullHandler())


class Encoding(NamedTuple):
    codec: str | None = None
    quality: int | None = None


def transcode(
    source: Path,
    target: Path,
    enhance: Callable[[Any], Any],
    encoding: Encoding,
    progress: Callable[[int], Any],
    mode: int,
) -> list[str]:
    """Write a clip with its frames enhanced, and return notes on what was lost.

    `progress` is a context manager for a number of frames, which gives its step. `mode` limits the permissions.
    """
    notes: list[str] = []
    writer = WRITERS.get(target.suffix.lower()) or reader_of(source)
    with decoding.open_clip(source) as clip:
        video = decoding.video_of(clip)
        expected = video.frames or round((clip.duration or 0) / av.time_base * (video.guessed_rate or 0))
        options = {"mpegts_m2ts_mode": "1"} if target.suffix.lower() in TIMED_PACKETS else {}
        if writer in ("mp4", "mov"):
            options["movflags"] = "+write_colr" + "+use_metadata_tags" * tags.needs_named_keys(clip)

        def fill(path: Path) -> None:
            with (
                contextlib.closing(_ahead(decoding.contents(clip, video, notes))) as decoded,
                contextlib.closing(_ahead(_enhanced(decoded, enhance))) as items,
                progress(expected) as advance,
                av.open(f"file:{path}", "w", format=writer, container_options=options) as output,
            ):
                _write(source, clip, video, items, output, encoding, advance, notes)
            if tags.of_clip(clip):
                with decoding.open_clip(path) as result:
                    if lost := tags.lost(clip, result):
                        notes.append(f"this file cannot hold the tags {', '.join(lost)}")
            check_replaceable(source, target, notes)
            clip.close()  # the result may replace it, and Windows replaces no file that is open

        try:
            replace_whole(target, fill, mode)
        except OSError as error:
            raise FileError(f"cannot write {target}: {error.strerror}") from error
        except av.FFmpegError as error:
            cause = (
                str(error.log[-1]).strip()
                if error.log
                else f"FFmpeg's {writer} writer refused a frame or packet ({error.strerror})"
            )
            raise FileError(f"cannot write {target}: {cause}; {streams.ADVICE}") from error
    return notes


def _enhanced(items: Iterator[Any], enhance: Callable[[Any], Any]) -> Iterator[tuple[Any, Any]]:
    for item in items:
        yield item, None if isinstance(item, av.Packet) else enhance(item)


def _write(
    path: Path,
    clip: Any,
    video: Any,
    items: Iterator[tuple[Any, Any]],
    output: Any,
    encoding: Encoding,
    advance: Callable[[], None],
    notes: list[str],
) -> None:
    early = []
    for old, new in items:
        early.append((old, new))
        if new is not None:
            break
    codec = streams.encoder_for(video, output, encoding.codec, notes)
    copies, covers = {}, {old.stream.index: old for old, new in early if new is None and decoding.is_cover(old.stream)}
    for each in clip.streams:
        if each is video:
            encoder, coding = streams.add_video(output, each, *early[-1], codec, encoding.quality, notes)
        elif each.index in covers and output.format.name == "matroska":
            streams.attach(output, each, bytes(covers[each.index]))
        elif not streams.is_made_anew(each):
            copies[each.index] = streams.add_copy(output, each, notes)
    is_avi, copied = output.format.name == "avi", {index: copy for index, copy in copies.items() if copy is not None}
    in_adts = {
        index for index in copied if is_avi and adts.move_header_to_stream(path, clip.streams[index], copied[index])
    }
    output.metadata.update(tags.of_clip(clip))
    output.set_chapters(clip.chapters())
    if clip.chapters() and output.format.name not in ("mp4", "mov", "matroska", "webm", "ogg", "asf"):
        notes.append("this file cannot hold chapters")

    with _with_causes():
        output.start_encoding()
    clock, last, crowded = encoder.codec_context.time_base, None, 0
    durations: dict[int, int] = {}

    def encode(frame: Any) -> None:
        for packet in encoder.encode(frame):
            packet.duration = durations.pop(packet.pts, packet.duration)  # encoders assume an even rate
            output.mux(packet)

    for old, new in itertools.chain(early, items):
        if new is not None:
            new.pict_type = 0  # the encoder chooses
            start, end = (
                (2 * each * video.time_base / clock + 1) // 2 for each in (new.pts, new.pts + (new.duration or 0))
            )
            crowded += last is not None and start <= last
            last = start if last is None else max(start, last + 1)
            new.pts, new.time_base, new.duration = last, clock, max(end - last, 0)
            if new.duration:
                durations[last] = new.duration
            shown = pixels.over_white(new) if coding_of(new).has_alpha and not coding.has_alpha else new
            encode(converted(shown, coding_of(shown), coding))
            advance()
        elif (copy := copies.get(old.stream.index)) is not None:
            packet = adts.without_header(old) if old.stream.index in in_adts else old
            packet.stream = copy
            output.mux(packet)
    encode(None)
    if crowded:
        notes.append(f"{codec.name} has an even frame rate here, so {crowded} frames are shown a little later")


@contextlib.contextmanager
def _with_causes() -> Iterator[None]:
    """Turn on FFmpeg's log within this block.

    FFmpeg logs why it fails, and its errors then carry that. Left on, it can stall FFmpeg's threads.
    """
    before = av.logging.get_level()
    av.logging.set_level(av.logging.ERROR)
    try:
        yield
    finally:
        av.logging.set_level(before)


def _ahead(items: Iterator[Any]) -> Generator[Any, None, None]:
    """Yield the same items, made by another thread a few in advance."""
    pool = ThreadPoolExecutor(1)
    try:
        # A pool does not wait for a thread whose start was interrupted, so the thread starts on an empty job.
        pool.submit(lambda: None)
        waiting = deque(pool.submit(next, items, None) for _ in range(WAITING))
        while (item := waiting.popleft().result()) is not None:
            waiting.append(pool.submit(next, items, None))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)
