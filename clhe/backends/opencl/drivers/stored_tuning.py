"""The file in which `clhe tune` keeps each device's best launch parameters, and its speeds.

docs/formats.md has its format.
"""

import json
import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from ....writing import write_whole
from ..building.cache import cache_folder
from ..limits import TRANSFERS, Speeds, Tuning, default_tuning
from .discovery import Hardware

VERSION = 2
CHOICES: dict[str, Any] = {
    "kernels": ("gpu", "cpu"),
    "work_group": range(1, 2**16),
    "tasks_per_unit": range(1, 1025),
    "lanes": (0, 4, 8, 16),
    "copies": range(1, 33),
    "transfer": (*TRANSFERS, "default"),
}


class _Content(NamedTuple):
    """Each entry of either list names a device and its driver."""

    devices: list[dict[str, Any]]
    speeds: list[dict[str, Any]]


def path() -> Path:
    return cache_folder() / "tuning.json"


def load(present: Iterable[Hardware]) -> dict[Hardware, Tuning]:
    """Return the stored tunings of those devices that have one."""
    try:
        entries = _read().devices
    except ValueError as error:
        _warn(f"ignoring {path()}: {error}")
        return {}
    tunings = {}
    present = list(present)
    for hardware in present:
        namesakes = [entry for entry in entries if entry["device"] == hardware.name]
        own = next((entry["tuning"] for entry in namesakes if entry["driver"] == hardware.driver), None)
        if own and own["work_group"] <= hardware.limits.max_work_group:
            tunings[hardware] = default_tuning(hardware.limits)._replace(
                **{k: v for k, v in own.items() if v != "default"}
            )
        elif own or {entry["driver"] for entry in namesakes} - {each.driver for each in present}:
            _warn(f"ignoring the outdated entry for {hardware.name} in {path()}: it is for another driver")
    return tunings


def load_speeds(present: Iterable[Hardware]) -> dict[Hardware, Speeds]:
    """Return the stored speeds of those devices that were measured with their present drivers."""
    try:
        entries = _read().speeds
    except ValueError:  # `load` has said why
        return {}
    return {
        hardware: Speeds(entry["start"], {kind: list(map(tuple, times)) for kind, times in entry["seconds"].items()})
        for hardware in present
        for entry in entries
        if _is_for(entry, hardware)
    }


def store(hardware: Hardware, tuning: Tuning) -> Path:
    content = _read_for_changing()
    entry = _key_of(hardware) | {"tuning": {name: getattr(tuning, name) for name in CHOICES}}
    _write(content._replace(devices=[*(each for each in content.devices if not _is_for(each, hardware)), entry]))
    return path()


def store_speeds(speeds: Mapping[Hardware, Speeds]) -> Path:
    """Replace all stored speeds, since only those that were measured together can be compared."""
    entries = [_key_of(hardware) | own._asdict() for hardware, own in speeds.items()]
    _write(_read_for_changing()._replace(speeds=entries))
    return path()


def forget(hardware: Hardware | None) -> bool:
    """Remove a device's entries for any driver, or with None the whole file. False if there was nothing."""
    if hardware is None:
        existed = path().is_file()
        path().unlink(missing_ok=True)
        return existed
    try:
        content = _read()
    except ValueError:  # such a file is not used anyway
        return False
    kept = _Content(*([entry for entry in entries if entry["device"] != hardware.name] for entries in content))
    if kept != content:
        _write(kept)
    return kept != content


def _key_of(hardware: Hardware) -> dict[str, Any]:
    return {"device": hardware.name, "driver": hardware.driver}


def _is_for(entry: dict[str, Any], hardware: Hardware) -> bool:
    return _key_of(hardware).items() <= entry.items()


def _write(content: _Content) -> None:
    write_whole(path(), json.dumps({"version": VERSION, **content._asdict()}, indent=2).encode() + b"\n")


def _read_for_changing() -> _Content:
    try:
        return _read()
    except ValueError:
        if path().is_file():
            path().replace(path().with_suffix(".json.old"))  # it may belong to a later release
        return _Content([], [])


def _read() -> _Content:
    try:
        content = json.loads(path().read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return _Content([], [])
    except OSError as error:
        if isinstance(error, PermissionError) and not os.path.lexists(path()):
            return _Content([], [])  # a folder that cannot be entered holds nothing of ours
        raise ValueError(f"it cannot be read ({error.strerror})") from error
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is damaged ({error})") from error
    if isinstance(content, dict) and content.get("version", VERSION) not in (1, VERSION):
        raise ValueError(f"it has version {content['version']!r}, and this release reads up to version {VERSION}")
    entries = content.get("devices") if isinstance(content, dict) and "version" in content else None
    if isinstance(entries, list) and content["version"] == 1:
        entries = [_from_version_1(entry) for entry in entries]
    if not isinstance(entries, list) or not all(map(_is_valid_tuning, entries)):
        raise ValueError("it is damaged (an entry is missing or out of range)")
    speeds = content.get("speeds", [])
    if not isinstance(speeds, list) or not all(map(_is_valid_speed, speeds)):
        raise ValueError("it is damaged (a speed is missing or out of range)")
    return _Content(entries, speeds)


def _from_version_1(entry: Any) -> Any:
    is_whole = isinstance(entry, dict) and isinstance(entry.get("tuning"), dict)
    return entry | {"tuning": entry["tuning"] | {"transfer": "default"}} if is_whole else entry


def _names_a_device(entry: Any) -> bool:
    return isinstance(entry, dict) and all(isinstance(entry.get(key), str) for key in ("device", "driver"))


def _is_valid_tuning(entry: Any) -> bool:
    tuning = entry.get("tuning") if _names_a_device(entry) else None
    return (
        isinstance(tuning, dict)
        and tuning.keys() == CHOICES.keys()
        and all(type(value) in (int, str) and value in CHOICES[name] for name, value in tuning.items())
    )


def _is_valid_speed(entry: Any) -> bool:
    try:
        return (
            _names_a_device(entry)
            and 0 <= entry["start"] < 2**63
            and all(map(_are_valid_times, entry["seconds"].values()))
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        return False


def _are_valid_times(times: Any) -> bool:
    in_range = all(1 <= samples < 2**63 and 0 <= seconds < 2**63 for samples, seconds in times)
    return bool(times) and in_range and times == sorted(times)


def _warn(problem: str) -> None:
    warnings.warn(f"{problem}; run `clhe tune` to renew it", stacklevel=1)
