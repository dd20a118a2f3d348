"""Carries a clip's tags over, and names those that the new file did not take."""

from collections.abc import Mapping
from typing import Any

# They describe the old file or its encoding.
STALE = (
    "ENCODER",
    "DURATION",
    "BPS",
    "NUMBER_OF_",
    "_STATISTICS",
    "MAJOR_BRAND",
    "MINOR_VERSION",
    "COMPATIBLE_BRANDS",
    "SOFTWARE",
    "ALPHA_MODE",
)


def still_true(tags: Mapping[str, str]) -> dict[str, str]:
    return {key: value for key, value in tags.items() if not key.upper().startswith(STALE)}


def of_clip(clip: Any) -> dict[str, str]:
    """Return the tags of a clip that its result gets.

    A timecode is a stream in some containers, and is made anew from this tag.
    """
    timecodes = [each.metadata["timecode"] for each in clip.streams if "timecode" in each.metadata]
    return ({"timecode": timecodes[0]} if timecodes else {}) | still_true(clip.metadata)


def needs_named_keys(clip: Any) -> bool:
    """Return whether a clip's tags must be written as named keys.

    Apple's and Android's have no box of their own in a QuickTime file.
    """
    return any(key.lower().startswith("com.") for key in clip.metadata)


def lost(clip: Any, result: Any) -> list[str]:
    kept = {key.lower() for each in (result, *result.streams) for key in each.metadata}
    # FFmpeg repeats some tags under their language.
    return [key for key in of_clip(clip) if key.lower() not in kept and key.rpartition("-")[0] not in clip.metadata]
