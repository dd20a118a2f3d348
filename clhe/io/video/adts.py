"""AAC whose packets each begin with an ADTS header, as in a transport stream. An AVI holds one header for them all."""

from pathlib import Path
from typing import Any

import av

from . import decoding


def move_header_to_stream(path: Path, source: Any, copy: Any) -> bool:
    """Give the copy of a stream the AudioSpecificConfig that its first packet implies. False if it has no ADTS."""
    if source.type != "audio" or source.codec_context.name != "aac":
        return False
    with decoding.open_clip(path) as clip:
        first = bytes(next(clip.demux(clip.streams[source.index])))
    if not _has_header(first):
        return False
    kind, rate, channels = (first[2] >> 6) + 1, first[2] >> 2 & 15, (first[2] & 1) << 2 | first[3] >> 6
    copy.codec_context.extradata = (kind << 11 | rate << 7 | channels << 3).to_bytes(2)
    return True


def without_header(packet: Any) -> Any:
    data = bytes(packet)
    if not _has_header(data):
        return packet
    has_checksum = not data[1] & 1
    bare = av.Packet(data[9 if has_checksum else 7 :])
    for name in ("time_base", "pts", "dts", "duration", "is_keyframe"):
        setattr(bare, name, getattr(packet, name))
    return bare


def _has_header(data: bytes) -> bool:
    return len(data) > 9 and data[0] == 0xFF and data[1] & 0xF6 == 0xF0
