"""Times jobs on devices, on NumPy and in OpenCV. `clhe compare` and `clhe bench` differ only in what they ask of it."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

from .. import selection
from ..errors import DeviceError
from ..planning.layout import Array
from .breakdown import Breakdown, breakdown_of
from .cases import difference
from .timing import Split, Timing, load_of_others, split_of, timings

OPENCV = "opencv"


class Trial(NamedTuple):
    """One job on one image."""

    method: Callable[..., Any]  # it takes the pixels and a device
    pixels: Array
    peer: Callable[[], Array] | None = None  # the same job in OpenCV
    labels: Mapping[str, Any] = {}  # what tells it from the other trials


class Row(NamedTuple):
    """The result of a trial on one device, or in OpenCV."""

    id: str
    timing: Timing
    labels: Mapping[str, Any] = {}
    device: selection.Device | None = None  # if it is an OpenCL one
    is_resident: bool = False  # whether the image was on the device already
    split: Split | None = None
    over_numpy: float = 1
    over_opencv: float | None = None
    difference: float = 0  # the largest, from NumPy's result
    breakdown: Breakdown | None = None
    load: float = 0  # the fraction of the CPU that other programs took meanwhile

    @property
    def name(self) -> str:
        return {OPENCV: "OpenCV", "numpy": "NumPy"}.get(self.id, self.id)

    def labelled(self, **labels: Any) -> "Row":
        return self._replace(labels={**self.labels, **labels})


class _Entrant(NamedTuple):
    id: str
    run: Callable[[], Any]
    device: selection.Device | None = None
    is_resident: bool = False


def measure(
    trials: Sequence[Trial],
    devices: Sequence[selection.Device],
    seconds: float,
    holders: Sequence[selection.Device] = (),
    with_launches: bool = False,
) -> list[Row]:
    """Return the rows of each trial: the devices, NumPy, OpenCV, and the `holders` with the image on them already.

    All take turns but NumPy, which can take so long that the others would get only a few.
    """
    entrants = [_entrants(trial, devices, holders) for trial in trials]
    quick, load = [each.run for own in entrants for each in own if each.id != "numpy"], load_of_others()
    found = dict(zip(quick, timings(quick, seconds, fewest=5), strict=True)) if quick else {}
    load, rows = max(load, load_of_others()), []
    for trial, own in zip(trials, entrants, strict=True):
        in_numpy = next(each.run for each in own if each.id == "numpy")
        expected, found[in_numpy] = in_numpy(), timings([in_numpy], seconds / 3, fewest=1, warms_up=False)[0]
        for id, run, device, is_resident in own:
            timing, made = found[run], expected if id == "numpy" else run().get() if is_resident else run()
            row = Row(id, timing, trial.labels, device, is_resident, difference=difference(made, expected), load=load)
            if device and not is_resident:
                breakdown = breakdown_of(run, device, trial.pixels.nbytes) if with_launches else None
                row = row._replace(split=split_of(run, device), breakdown=breakdown)
            over_opencv = found[trial.peer].median / timing.median if trial.peer else None
            rows.append(row._replace(over_numpy=found[in_numpy].median / timing.median, over_opencv=over_opencv))
    return rows


def _entrants(trial: Trial, devices: Sequence[selection.Device], holders: Sequence[selection.Device]) -> list[_Entrant]:
    entrants = [_Entrant(each.id, partial(trial.method, trial.pixels, device=each), each) for each in devices]
    entrants.append(_Entrant("numpy", partial(trial.method, trial.pixels, device="numpy")))
    entrants += [_Entrant(OPENCV, trial.peer)] if trial.peer else []
    return entrants + [entrant for each in holders if (entrant := _resident(each, trial))]


def _resident(device: selection.Device, trial: Trial) -> _Entrant | None:
    """Return the entrant whose pixels stay on the device, or None for a job that cannot, such as one of float64."""
    from ..backends.opencl.running.resident import put_on

    def run(image: Any, _context: object) -> Any:
        result = trial.method(image, device=device)
        result.finish()
        return result

    try:
        on_device = partial(run, *put_on(selection.hardware_of(device.id), trial.pixels))
        on_device()
    except (TypeError, DeviceError):
        return None
    return _Entrant(device.id, on_device, device, is_resident=True)
