"""Says in words what timings show. A difference within the noise is a tie."""

from collections.abc import Sequence
from importlib.util import find_spec

from .measuring import OPENCV, Row

NO_OPENCV = 'OpenCV is not installed. To time it too, install any build of it, or clhe with the extra "opencv".'
MOST_LOAD = 0.2  # a device that uses every core loses more to other programs than OpenCV does on one


def unless_busy(rows: Sequence[Row], sentences: list[str]) -> list[str]:
    """Return the verdict on these rows, or else why there is none."""
    if (load := max(row.load for row in rows)) > MOST_LOAD:
        sentences = [f"The machine was too busy to judge: other programs took up to {load:.0%} of the CPU."]
    return sentences + [NO_OPENCV] * (not find_spec("cv2"))


def on_one_job(rows: Sequence[Row]) -> list[str]:
    resident, entries = (
        {row.id: row.timing for row in rows if row.is_resident},
        [it for it in rows if not it.is_resident],
    )
    first, *others = sorted((each for each in entries if each.id != OPENCV), key=lambda each: each.timing.median)
    if not others:
        sentences = [f"{first.name} is the only device."]
    elif first.timing.beats(others[0].timing):
        sentences = [f"{first.name} is the fastest device for this job: it {relation(first, others[0])}."]
    else:
        sentences = [f"{first.name} and {others[0].name} tie as the fastest for this job."]
    with_peer = [f"{first.name} {relation(first, each)}." for each in entries if each.id == OPENCV]
    sentences += with_peer or ["OpenCV has no equivalent of this job."] * bool(find_spec("cv2"))
    for each in entries:
        if each.id.startswith("gpu") and each.split and sum(each.split):
            sentences.append(f"Transfer is {each.split.transfer / sum(each.split):.0%} of {each.id}'s time.")
            if each is not first and each.id in resident and resident[each.id].beats(first.timing):
                gain = first.timing.median / resident[each.id].median
                sentences.append(f"With the image on it already, it is {gain:.1f} times as fast as {first.name}.")
    return sentences


def relation(one: Row, other: Row) -> str:
    ratio = other.timing.median / one.timing.median
    if one.timing.beats(other.timing):
        return f"is {ratio:.{1 if ratio > 2 else 2}f} times as fast as {other.name}"
    if other.timing.beats(one.timing):
        return f"takes {1 / ratio:.{1 if ratio < 0.5 else 2}f} times as long as {other.name}"
    return f"ties with {other.name}"


def over_sizes(sizes: Sequence[str], ones: Sequence[Row], others: Sequence[Row]) -> str:
    """Return a sentence that compares two devices, which were timed at each of these rising sizes."""
    winners = [
        one.name if one.timing.beats(other.timing) else other.name if other.timing.beats(one.timing) else None
        for one, other in zip(ones, others, strict=True)
    ]
    labels = [ones[0].name, others[0].name]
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


def over_settings(settings: Sequence[int | None], entries: Sequence[Row]) -> str:
    """Return a sentence that says which of one device's settings is the fastest."""
    timed = sorted(zip(settings, entries, strict=True), key=lambda each: each[1].timing.median)
    (_, fastest), (worst, slowest) = timed[0], timed[-1]
    if not fastest.timing.beats(slowest.timing):
        return f"{fastest.name} is as fast with each"
    best = [str(each) for each, entry in zip(settings, entries, strict=True) if not fastest.timing.beats(entry.timing)]
    ratio = slowest.timing.median / fastest.timing.median
    return f"{fastest.name} is fastest with {' or '.join(best)}, and takes {ratio:.2f} times as long with {worst}"
