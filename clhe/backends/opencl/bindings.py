"""The private names of PyOpenCL that clhe uses, and those that some of its builds lack."""

from collections.abc import Callable, Sequence
from typing import Any

import pyopencl as cl

# Wraps an array's bare address as a kernel's argument. The wheels for macOS are built for OpenCL 1.2, and lack it.
BareAddress: Any = getattr(cl, "SVM", None)

# PyOpenCL's thin wrapper of a program. The public class adds a cache with lock files, and warns of vendors' remarks.
Program = Any
new_program: Callable[..., Program] = cl._cl._Program

# The method that sets a kernel's argument of each type; `cl.Kernel.set_arg` serves for any other.
# Left to guess what an argument is, PyOpenCL spends up to 20 microseconds on it.
ARGUMENT_SETTERS: dict[type, Callable[[cl.Kernel, int, Any], None]] = {
    kind: getattr(cl.Kernel, name) for kind, name in ((bytes, "_set_arg_buf"), (BareAddress, "_set_arg_svm")) if kind
}


def build(program: Program, device: cl.Device, options: Sequence[str]) -> None:
    """Build a program for one device, or raise `cl.Error`."""
    program._build(options=" ".join(options).encode(), devices=[device])


def build_log(program: Program, device: cl.Device) -> str:
    """Return what the compiler said of a failed build."""
    try:
        return str(program.get_build_info(device, cl.program_build_info.LOG))
    except cl.Error:
        return ""


def switch_caches_off() -> bool:
    """Stop PyOpenCL from using its caches. Return False if they were off already."""
    were_on, cl._PYOPENCL_NO_CACHE = not cl._PYOPENCL_NO_CACHE, True
    return were_on
