"""The names that not every build or release of PyOpenCL has. Each is tested for, and has a public route in its place.

PyOpenCL's private names spare time and noise. Its wheels for macOS are built for OpenCL 1.2, and lack all later names.
"""

from collections.abc import Callable, Sequence
from typing import Any

import pyopencl as cl

# A built program, of whichever class this PyOpenCL offers.
Program = Any

# Wraps an array's bare address as a kernel's argument. It is None in a build for OpenCL 1.2.
BareAddress: Any = getattr(cl, "SVM", None)

# PyOpenCL's thin wrapper of a program. The public class adds a cache with lock files, and warns of vendors' remarks.
_BareProgram: Any = getattr(getattr(cl, "_cl", None), "_Program", None)
_HAS_BARE_PROGRAMS = hasattr(_BareProgram, "_build")

# The method that sets a kernel's argument of each type; `cl.Kernel.set_arg` serves for any other.
# Left to guess what an argument is, PyOpenCL spends up to 20 microseconds on it.
ARGUMENT_SETTERS: dict[type, Callable[[cl.Kernel, int, Any], None]] = {
    kind: getattr(cl.Kernel, name)
    for kind, name in ((bytes, "_set_arg_buf"), (BareAddress, "_set_arg_svm"))
    if kind is not None and hasattr(cl.Kernel, name)
}


def program_from_source(context: cl.Context, source: str) -> Program:
    """Return a program that is still to be built."""
    return (_BareProgram if _HAS_BARE_PROGRAMS else cl.Program)(context, source)


def program_from_binary(context: cl.Context, device: cl.Device, binary: bytes) -> Program:
    """Return a program that is still to be built."""
    return (_BareProgram if _HAS_BARE_PROGRAMS else cl.Program)(context, [device], [binary])


def build(program: Program, device: cl.Device, options: Sequence[str]) -> None:
    """Build a program for one device, or raise `cl.Error`."""
    if _HAS_BARE_PROGRAMS:
        program._build(options=" ".join(options).encode(), devices=[device])
    else:
        program.build(list(options), [device])


def build_log(program: Program, device: cl.Device) -> str:
    """Return what the compiler said of a failed build, unless the error holds that already."""
    try:
        return str(program.get_build_info(device, cl.program_build_info.LOG)) if _HAS_BARE_PROGRAMS else ""
    except cl.Error:
        return ""


def switch_caches_off() -> bool:
    """Stop PyOpenCL from using its caches. Return False if they were off already, or cannot be switched off."""
    if getattr(cl, "_PYOPENCL_NO_CACHE", True):
        return False
    cl._PYOPENCL_NO_CACHE = True
    return True
