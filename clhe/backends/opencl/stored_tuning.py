"""The file in which `clhe tune` keeps each device's best launch parameters. docs/devices.md has its format."""

import json
import os
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from ...writing import write_whole
from .cache import cache_folder
from .drivers import Hardware
from .limits import TRANSFERS, Tuning, default_tuning

VERSION = 2
CHOICES: dict[str, Any] = {
    "kernels": ("gpu", "cpu"),
    "work_group": range(1, 2**16),
    "tasks_per_unit": range(1, 1025),
    "lanes": (0, 4, 8, 16),
    "copies": range(1, 33),
    "transfer": (*TRANSFERS, "default"),
}


def path() -> Path:
    return cache_folder() / "tuning.json"


def load(present: Iterable[Hardware]) -> dict[Hardware, Tuning]:
    """The stored tunings of those devices that have one."""
    try:
        entries = _read()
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


def store(hardware: Hardware, tuning: Tuning) -> Path:
    try:
        entries = _read()
    except ValueError:
        entries = []
        if path().is_file():
            path().replace(path().with_suffix(".json.old"))  # it may belong to a later release
    key = {"device": hardware.name, "driver": hardware.driver}
    entries = [entry for entry in entries if {name: entry[name] for name in key} != key]
    entries.append(key | {"tuning": {name: getattr(tuning, name) for name in CHOICES}})
    _write(entries)
    return path()


def forget(hardware: Hardware | None) -> bool:
    """Remove a device's entries for any driver, or with None the whole file. False if there was nothing."""
    if hardware is None:
        existed = path().is_file()
        path().unlink(missing_ok=True)
        return existed
    try:
        entries = _read()
    except ValueError:  # such a file is not used anyway
        return False
    kept = [entry for entry in entries if entry["device"] != hardware.name]
    if len(kept) < len(entries):
        _write(kept)
    return len(kept) < len(entries)


def _write(entries: list[dict[str, Any]]) -> None:
    write_whole(path(), json.dumps({"version": VERSION, "devices": entries}, indent=2).encode() + b"\n")


def _read() -> list[dict[str, Any]]:
    try:
        content = json.loads(path().read_bytes())
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        if isinstance(error, PermissionError) and not os.path.lexists(path()):
            return []  # a folder that cannot be entered holds nothing of ours
        raise ValueError(f"it cannot be read ({error.strerror})") from error
    except (ValueError, RecursionError) as error:
        raise ValueError(f"it is damaged ({error})") from error
    if isinstance(content, dict) and content.get("version", VERSION) not in (1, VERSION):
        raise ValueError(f"it has version {content['version']!r}, and this release reads up to version {VERSION}")
    entries = content.get("devices") if isinstance(content, dict) and "version" in content else None
    if isinstance(entries, list) and content["version"] == 1:
        entries = [_from_version_1(entry) for entry in entries]
    if not isinstance(entries, list) or not all(map(_is_valid, entries)):
        raise ValueError("it is damaged (an entry is missing or out of range)")
    return entries


def _from_version_1(entry: Any) -> Any:
    is_whole = isinstance(entry, dict) and isinstance(entry.get("tuning"), dict)
    return entry | {"tuning": entry["tuning"] | {"transfer": "default"}} if is_whole else entry


def _is_valid(entry: Any) -> bool:
    if not isinstance(entry, dict) or not all(isinstance(entry.get(key), str) for key in ("device", "driver")):
        return False
    tuning = entry.get("tuning")
    return (
        isinstance(tuning, dict)
        and tuning.keys() == CHOICES.keys()
        and all(type(value) in (int, str) and value in CHOICES[name] for name, value in tuning.items())
    )


def _warn(problem: str) -> None:
    warnings.warn(f"{problem}; run `clhe tune` to renew it", stacklevel=1)
