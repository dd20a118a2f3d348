"""The private names of PyOpenCL that clhe uses."""

from collections.abc import Callable, Sequence
from typing import Any

import pyopencl as cl

# PyOpenCL's thin wrapper of a program. The public class adds a cache with lock files, and warns of vendors' remarks.
Program = Any
new_program: Callable[..., Program] = cl._cl._Program

# Sets an argument that is a struct. Left to guess what an argument is, PyOpenCL spends up to 20 microseconds on it.
set_struct: Callable[[cl.Kernel, int, bytes], None] = cl.Kernel._set_arg_buf  # type: ignore[attr-defined]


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
