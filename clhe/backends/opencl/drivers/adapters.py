"""The machine's display adapters as the system lists them, to tell a user which driver a missing GPU lacks."""

import contextlib
import re
import sys
from pathlib import Path
from typing import NamedTuple

PCI_DEVICES = Path("/sys/bus/pci/devices")
PCI_NAMES = (Path("/usr/share/hwdata/pci.ids"), Path("/usr/share/misc/pci.ids"))
WINDOWS_DISPLAYS = r"SYSTEM\CurrentControlSet\Control\Class\{4d36e968-e325-11ce-bfc1-08002be10318}"
VENDORS = {0x10DE: "NVIDIA", 0x1002: "AMD", 0x8086: "Intel"}
LINUX_DRIVERS = {
    "NVIDIA": "NVIDIA's own driver with its OpenCL part (Debian: nvidia-opencl-icd); a container also needs --gpus",
    "AMD": "ROCm's rocm-opencl-runtime, or mesa-opencl-icd with RUSTICL_ENABLE=radeonsi",
    "Intel": "intel-opencl-icd",
}


class Adapter(NamedTuple):
    vendor: str | None  # None for one that has no OpenCL driver at all, such as a virtual one
    name: str


def why_no_gpu() -> list[str]:
    """Return a sentence for each adapter. It is empty where the system lists none."""
    return [_advice(each) for each in (_in_registry() if sys.platform == "win32" else _on_pci_bus())]


def _advice(adapter: Adapter) -> str:
    if adapter.vendor is None:
        return f"this machine has {adapter.name}, for which there is no OpenCL driver"
    driver = f"{adapter.vendor}'s own graphics driver" if sys.platform == "win32" else LINUX_DRIVERS[adapter.vendor]
    return f"this machine has {adapter.name}, but no working OpenCL driver for it; install {driver}"


def _on_pci_bus() -> list[Adapter]:
    found = []
    for folder in sorted(PCI_DEVICES.glob("*")):
        with contextlib.suppress(OSError, ValueError):
            kind, vendor, model = (int((folder / name).read_text(), 16) for name in ("class", "vendor", "device"))
            if kind >> 16 == 0x03:  # a display controller
                maker = VENDORS.get(vendor)
                name = _model_name(vendor, model) or f"display adapter {vendor:04x}:{model:04x}"
                found.append(Adapter(maker, f"{maker}'s {name}" if maker else f"the {name}"))
    return found


def _model_name(vendor: int, model: int) -> str | None:
    """Return a model's name from the system's list of PCI ids, in which a vendor's models are indented below it."""
    for path in PCI_NAMES:
        with contextlib.suppress(OSError):
            pattern = rf"^{vendor:04x} .*\n(?:[\t#].*\n)*?\t{model:04x} +(.*)"
            if found := re.search(pattern, path.read_text("utf-8", "replace"), re.MULTILINE):
                return found[1]
    return None


def _in_registry() -> list[Adapter]:
    found: list[Adapter] = []
    if sys.platform == "win32":
        import winreg

        for index in range(16):
            with (
                contextlib.suppress(OSError),
                winreg.OpenKey(winreg.HKEY_LOCAL_MACHINE, rf"{WINDOWS_DISPLAYS}\{index:04}") as key,
            ):
                found.append(
                    windows_adapter(*(winreg.QueryValueEx(key, name)[0] for name in ("DriverDesc", "MatchingDeviceId")))
                )
    return found


def windows_adapter(description: str, hardware_id: str) -> Adapter:
    vendor = re.search(r"VEN_([0-9A-F]{4})", hardware_id, re.IGNORECASE)
    return Adapter(VENDORS.get(int(vendor[1], 16)) if vendor else None, description)
