"""Puts an array on a device, so that a job can be timed without its transfer."""

from typing import Any

import pyopencl as cl
import pyopencl.array

from ....errors import DeviceError
from ....planning.layout import Array
from ..drivers.discovery import Hardware


def put_on(hardware: Hardware, array: Array) -> tuple[Any, cl.Context]:
    """Return a copy of the array on the device, and its context.

    The context must be kept, since Intel's queues do not keep it alive.
    """
    try:
        context = cl.Context([hardware.handle])
        return pyopencl.array.to_device(cl.CommandQueue(context), array.copy()), context
    except cl.Error as error:
        raise DeviceError(f"{hardware.name} cannot hold the image ({error})") from error
