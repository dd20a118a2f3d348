"""Which samples set no measured range, by their histogram: hot and dead pixels, and a scene's clouds."""

import numpy as np

from ..planning.layout import Array, Range


def most_hot_pixels(total: int) -> int:
    return min(max(64, total // 10000), total // 1000)


def hot_pixels(counts: Array, starts: Array, ends: Array) -> tuple[int, int]:
    """Return how many of the lowest and of the highest samples are dead or hot pixels.

    They are few, and lie beyond an empty gap as wide as all the rest. The arrays are of the occupied bins, with the
    lowest and the highest level that each can hold.
    """
    most, from_below, from_above = most_hot_pixels(int(counts.sum())), counts.cumsum(), counts[::-1].cumsum()
    # So many bins at each end could be left out.
    lows, highs = (np.arange(each.searchsorted(most, "right") + 1) for each in (from_below, from_above))
    lasts, first = len(counts) - 1 - highs, lows[-1]
    gaps_below = np.append(np.inf, starts[lows[1:]] - ends[lows[:-1]])
    gaps_above = np.append(np.inf, starts[lasts[:-1]] - ends[lasts[1:]])
    while True:  # from the narrowest rest outwards, since keeping more at one end asks a wider gap of the other
        cut = (gaps_above >= ends[lasts] - starts[first]).nonzero()[0][-1]
        before, first = first, (gaps_below[: first + 1] >= ends[lasts[cut]] - starts[: first + 1]).nonzero()[0][-1]
        if first == before:
            break
    if starts[first] == ends[lasts[cut]]:  # the rest is flat
        return 0, 0
    return int(from_below[first - 1]) if first else 0, int(from_above[cut - 1]) if cut else 0


def range_in_histogram(counts: Array, levels: Array, cuts_clouds: bool = False) -> Range:
    """Return the lowest and the highest of rising levels that are neither hot pixels, nor if asked for clouds."""
    counts, levels = counts[counts > 0], levels[counts > 0].astype(float)
    (dead, hot), up_to = hot_pixels(counts, levels, levels), counts.cumsum()
    low, high = levels[up_to.searchsorted([dead + 1, up_to[-1] - hot])].tolist()
    dark, bright = levels[up_to.searchsorted([up_to[-1] * 0.02, up_to[-1] * 0.98])].tolist()
    reach = (bright - dark) // 4
    return (max(low, dark - reach), min(high, bright + reach)) if cuts_clouds and dark < bright else (low, high)
