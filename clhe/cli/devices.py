"""clhe devices"""

import json
from typing import Annotated, Any

from .. import selection
from .options import option
from .terminal import complain, show_table


def devices(as_json: Annotated[bool, option("Print a JSON list.", None, "--json")] = False) -> None:
    """List the devices, with their drivers and limits. The first is the default."""
    found = [describe(each) for each in selection.devices()]
    if as_json:
        print(json.dumps(found, indent=2))
    else:
        texts, numbers = ("id", "name", "vendor", "driver", "kernels"), ("compute_units", "max_work_group")
        sizes = {"global_memory": 2**20, "max_allocation": 2**20, "local_memory": 2**10}
        show_table(
            (*texts, "units", "max group", "memory MiB", "allocation MiB", "local KiB"),
            [
                [each.get(key, "-") for key in texts + numbers]
                + [each[key] // unit if key in each else "-" for key, unit in sizes.items()]
                for each in found
            ],
            text_columns=len(texts),
        )
    for id, hardware in selection.all_hardware().items():
        if obstacle := hardware.obstacle():
            complain(f"warning: {id} cannot be used: {obstacle}")
    if len(found) == 1:
        complain(f"warning: {selection.why_no_opencl()}")


def describe(device: selection.Device) -> dict[str, Any]:
    facts = {"id": device.id, "name": device.name, "vendor": device.vendor, "driver": device.driver}
    if device.id == "numpy":
        return facts
    hardware = selection.hardware_of(device.id)
    tuning = selection.tuning_for(device, hardware)
    limits = ("compute_units", "max_work_group", "global_memory", "max_allocation", "local_memory")
    launch = {"platform": hardware.platform, "kernels": tuning.kernels, "work_group": tuning.work_group}
    return facts | launch | {name: getattr(hardware.limits, name) for name in limits}
