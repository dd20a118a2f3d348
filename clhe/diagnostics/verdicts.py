"""Says in words what timings show. A difference within the noise is a tie."""

from collections.abc import Sequence
from typing import NamedTuple

from .timing import Split, Timing

OPENCV = "opencv"
NO_OPENCV = 'OpenCV is not installed. To time it too, install any build of it, or clhe with the extra "opencv".'


class Entry(NamedTuple):
    """One job on one device, or in OpenCV."""

    id: str
    timing: Timing
    split: Split | None = None
    resident: Timing | None = None  # with the image on the device already

    @property
    def label(self) -> str:
        return {OPENCV: "OpenCV", "numpy": "NumPy"}.get(self.id, self.id)


def on_one_job(entries: Sequence[Entry]) -> list[str]:
    first, *others = sorted((each for each in entries if each.id != OPENCV), key=lambda each: each.timing.median)
    if not others:
        sentences = [f"{first.label} is the only device."]
    elif first.timing.beats(others[0].timing):
        sentences = [f"{first.label} is the fastest device for this job: it {relation(first, others[0])}."]
    else:
        sentences = [f"{first.label} and {others[0].label} tie as the fastest for this job."]
    sentences += [f"{first.label} {relation(first, each)}." for each in entries if each.id == OPENCV]
    for each in entries:
        if each.id.startswith("gpu") and each.split and sum(each.split):
            sentences.append(f"Transfer is {each.split.transfer / sum(each.split):.0%} of {each.id}'s time.")
            if each is not first and each.resident and each.resident.beats(first.timing):
                gain = first.timing.median / each.resident.median
                sentences.append(f"With the image on it already, it is {gain:.1f} times as fast as {first.label}.")
    return sentences


def relation(one: Entry, other: Entry) -> str:
    ratio = other.timing.median / one.timing.median
    if one.timing.beats(other.timing):
        return f"is {ratio:.{1 if ratio > 2 else 2}f} times as fast as {other.label}"
    if other.timing.beats(one.timing):
        return f"takes {1 / ratio:.{1 if ratio < 0.5 else 2}f} times as long as {other.label}"
    return f"ties with {other.label}"


def over_sizes(sizes: Sequence[str], ones: Sequence[Entry], others: Sequence[Entry]) -> str:
    """Return a sentence that compares two devices, which were timed at each of these rising sizes."""
    winners = [
        one.label if one.timing.beats(other.timing) else other.label if other.timing.beats(one.timing) else None
        for one, other in zip(ones, others, strict=True)
    ]
    labels = [ones[0].label, others[0].label]
    if not any(winners):
        return f"{labels[0]} and {labels[1]} tie at every size"
    leader = next(each for each in reversed(winners) if each)
    (loser,) = set(labels) - {leader}
    last = max(index for index, each in enumerate(winners) if each == leader)
    first = next((index + 1 for index in range(last, -1, -1) if winners[index] != leader), 0)
    if (first, last) == (0, len(sizes) - 1):
        return f"{leader} is faster than {loser} at every size"
    verb = "overtakes" if loser in winners[:first] else "pulls ahead of" if first else "is faster than"
    if last == len(sizes) - 1:
        return f"{leader} {verb} {loser} from {sizes[first]} up"
    span = f"at {sizes[first]}" if first == last else f"from {sizes[first]} to {sizes[last]}"
    return f"{leader} {verb} {loser} {span}, and they tie above that"


def over_settings(settings: Sequence[int | None], entries: Sequence[Entry]) -> str:
    """Return a sentence that says which of one device's settings is the fastest."""
    timed = sorted(zip(settings, entries, strict=True), key=lambda each: each[1].timing.median)
    (_, fastest), (worst, slowest) = timed[0], timed[-1]
    if not fastest.timing.beats(slowest.timing):
        return f"{fastest.label} is as fast with each"
    best = [str(each) for each, entry in zip(settings, entries, strict=True) if not fastest.timing.beats(entry.timing)]
    ratio = slowest.timing.median / fastest.timing.median
    return f"{fastest.label} is fastest with {' or '.join(best)}, and takes {ratio:.2f} times as long with {worst}"
