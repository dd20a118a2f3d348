"""Histograms become tables. Twin of kernels/common/tables.cl."""

import math
from collections.abc import Callable

import numpy as np

from ...planning.form import Form
from ...planning.layout import Array
from ...planning.plan import BLACK, ENTRIES, FIRST_EDGE, HIGHEST, LOWEST, USABLE, WHITE, Numbers, Plan
from .arithmetic import F, Values, between, power
from .tone import tone


def make_tables(plan: Plan, counts: Array | None, bounds: Array) -> Array:
    form, tables = plan.form, np.zeros((len(bounds), *plan.table_shape, plan.form.bins + ENTRIES), F)
    each_numbers = [plan.numbers.of(image) for image in range(len(bounds))]
    for index in np.ndindex(tables.shape[:-1]):
        image, z, _, _, plane = index
        band = z if plan.windows.separate_bands > 1 else 0
        row, own, numbers = tables[index], bounds[image, band, plane], each_numbers[image]
        if not own[LOWEST] < own[HIGHEST]:
            continue
        bins = form.bins if form.continuous else min(form.bins, int(own[HIGHEST] - own[LOWEST]) + 1)
        if counts is None:
            values = _ramp(form, numbers, own, bins)
        elif not (histogram := counts[index][:bins].astype(np.int64)).any():
            continue
        elif plan.target is None:
            values = RULES[form.rule](form, numbers, own, histogram)
        else:
            cumulative, edges = (part[band * form.planes + plane] for part in plan.target)
            values = edges[np.append(0, 1 + _matches(histogram, cumulative))]
        if values is not None:
            row[USABLE], row[ENTRIES + bins - len(values) : ENTRIES + bins] = 1, values
            if numbers.strength != 1 and not form.continuous:
                _weaken(form, F(numbers.strength), own, row[FIRST_EDGE : ENTRIES + bins])
    return tables


def ranks_of(numbers: Numbers, total: int) -> list[int]:
    return [max(math.ceil(total * share), 1) for share in (numbers.low_share, numbers.high_share)]


def _weaken(form: Form, strength: F, bounds: Array, edges: Array) -> None:
    """Mixes the value at each edge with that of the straight line."""
    last = bounds[HIGHEST] - bounds[LOWEST]
    levels = np.arange(len(edges), dtype=F) * ((last + 1) / F(len(edges) - 1)) - 1
    line = (levels * (1 / last)).clip(0, 1)
    edges[:] = _entries(form, between(line * F(form.top), edges, strength))


def _entries(form: Form, values: Values) -> Values:
    return values if form.real_tables else np.rint(values)


def _share(form: Form, part: Values, whole: int) -> Values:
    """top * part / whole."""
    if form.real_tables:
        return part.astype(F) / F(np.int64(whole))
    if form.like_opencv:
        return np.rint(part.astype(F) * (F(form.top) / F(np.int64(whole))))
    return (2 * int(form.top) * part + whole) // (2 * whole)


def _line(form: Form, numbers: Numbers, bins: int, low: int, high: int) -> Values:
    if not low < high:
        return None
    above = np.arange(bins).clip(low, high) - low
    if numbers.gamma == 1:
        return _share(form, above, high - low)
    return _entries(form, power(above.astype(F) / F(high - low), numbers.gamma) * F(form.top))


def _ramp(form: Form, numbers: Numbers, bounds: Array, bins: int) -> Values:
    if form.continuous:
        return np.arange(1, bins + 1, dtype=F) * (1 / F(bins))
    if not bounds[BLACK] < bounds[WHITE]:
        return None
    return _line(form, numbers, bins, int(bounds[BLACK] - bounds[LOWEST]), int(bounds[WHITE] - bounds[LOWEST]))


def _textbook(form: Form, numbers: Numbers, bounds: Array, counts: Array) -> Values:
    return _share(form, counts.cumsum(), counts.sum())


def _opencv(form: Form, numbers: Numbers, bounds: Array, counts: Array) -> Values:
    above = np.maximum(counts.cumsum() - counts[counts.nonzero()[0][0]], 0)
    return _share(form, above, above[-1]) if above[-1] else None


def _pillow(form: Form, numbers: Numbers, bounds: Array, counts: Array) -> Values:
    step = (counts.sum() - counts[counts.nonzero()[0][-1]]) // 255
    return np.minimum((counts.cumsum() - counts + step // 2) // step, 255) if step else None


def _stretch(form: Form, numbers: Numbers, bounds: Array, counts: Array) -> Values:
    cumulative = counts.cumsum()
    low, high = np.searchsorted(cumulative, ranks_of(numbers, cumulative[-1]))
    return _line(form, numbers, len(counts), low, high)


def _clahe(form: Form, numbers: Numbers, bounds: Array, counts: Array) -> Values:
    area, bins = int(counts.sum()), len(counts)
    if 0 < numbers.clip_limit < bins:
        counts = np.minimum(counts, max(1, int(numbers.clip_limit * area / bins)))
        each, remaining = divmod(area - int(counts.sum()), bins)
        counts += each
        if remaining:
            counts[:: bins // remaining][:remaining] += 1
    return _share(form, counts.cumsum(), area)


def _tone(form: Form, numbers: Numbers, bounds: Array, counts: Array) -> Values:
    curve = tone(form, bounds, counts)
    return None if curve is None else _entries(form, curve * F(form.top))


def _matches(counts: Array, wanted: Array) -> Values:
    """For each bin, the lowest bin of `wanted` whose CDF is at least its own."""
    own, total = counts.cumsum(), int(wanted[-1])
    exact = np.int64 if int(own[-1]) * total < 2**63 else object
    return np.searchsorted(wanted.astype(exact) * int(own[-1]), own.astype(exact) * total)


# From a row of bounds and a histogram to a table's entries, after its first edge unless that is 0; or to None, which
# leaves the image as it is.
RULES: dict[str, Callable[[Form, Numbers, Array, Array], Values]] = {
    "textbook": _textbook,
    "opencv": _opencv,
    "pillow": _pillow,
    "stretch": _stretch,
    "clahe": _clahe,
    "tone": _tone,
}
