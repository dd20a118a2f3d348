"""Builds programs, and keeps them on disk so that the next process need not.

PoCL would compile every kernel again to hand out a binary, and has a cache of its own, so for it the source is kept.
"""

import contextlib
import hashlib
import os
import warnings
from pathlib import Path

import pyopencl as cl

from ...errors import UnusableError
from . import cache, embedded, templates
from .drivers import Hardware
from .outlining import outlined
from .variants import Variant

# Warnings are off because PyOpenCL would pass each vendor's remarks on to the user.
OPTIONS = ["-cl-std=CL1.2", "-w"]
# Oclgrind cannot run some instructions that its own optimizer and inliner make, such as `freeze`.
SIMULATOR_OPTIONS = ["-cl-opt-disable", "-DINLINE=static"]
CHECKSUM_SIZE = hashlib.sha256().digest_size


def forget(hardware: Hardware, variant: Variant) -> None:
    with contextlib.suppress(OSError):
        _path_of(hardware, variant).unlink()


def options_for(hardware: Hardware) -> list[str]:
    return [*OPTIONS, *SIMULATOR_OPTIONS * hardware.is_simulator, *hardware.build_options]


def build(context: cl.Context, hardware: Hardware, variant: Variant) -> cl.Program:
    device, path = hardware.handle, _path_of(hardware, variant)
    with contextlib.suppress(OSError, cl.Error, UnusableError), warnings.catch_warnings(action="ignore"):
        stored = path.read_bytes()
        checksum, content = stored[:CHECKSUM_SIZE], stored[CHECKSUM_SIZE:]
        if hashlib.sha256(content).digest() == checksum:  # a driver may crash on a damaged binary
            if hardware.is_pocl:
                return compile_source(context, hardware, content.decode())
            program = cl.Program(context, [device], [content])
            program.build(options_for(hardware), [device])
            return program
    cache.before_compiling()
    source = templates.render(variant)
    source = complete(hardware, outlined(source) if hardware.is_pocl and variant.kernels == "cpu" else source)
    program = compile_source(context, hardware, source)
    with contextlib.suppress(OSError, cl.Error):
        if content := source.encode() if hardware.is_pocl else program.binaries[program.devices.index(device)]:
            cache.write_whole(path, hashlib.sha256(content).digest() + content)
    return program


def complete(hardware: Hardware, source: str) -> str:
    return embedded.declarations_for(source) + source if embedded.NO_HEADER in hardware.build_options else source


def largest_group(kernel: cl.Kernel, device: cl.Device) -> int:
    return max(int(kernel.get_work_group_info(cl.kernel_work_group_info.WORK_GROUP_SIZE, device)), 1)


def compile_source(context: cl.Context, hardware: Hardware, source: str) -> cl.Program:
    program = cl.Program(context, source)
    try:
        # Asking anything of a program creates it at once, which bypasses PyOpenCL's own cache and its locks.
        with warnings.catch_warnings(action="ignore"):
            program.get_info(cl.program_info.NUM_DEVICES)
            program.build(options_for(hardware), [hardware.handle])
    except cl.Error as error:
        lines = [line.strip() for line in str(error).splitlines() if line.strip()]
        cause = next((line for line in lines if "error" in line), lines[0])
        failure = UnusableError(f"its driver cannot compile the kernels ({cause})")
        numbered = "\n".join(f"{number:4} {line}" for number, line in enumerate(source.splitlines(), 1))
        failure.add_note(f"{error}\n{numbered}")
        raise failure from None
    return program


def _path_of(hardware: Hardware, variant: Variant) -> Path:
    # PoCL's two devices differ in the end of their version, and share their programs.
    versions = hardware.handle.platform.version, hardware.handle.version.partition(" HSTR")[0], hardware.driver
    options = options_for(hardware), os.environ.get("PYOPENCL_BUILD_OPTIONS")
    key = repr((templates.fingerprint(), variant, options, hardware.name, versions))
    return cache.cache_folder() / "programs" / hashlib.sha256(key.encode()).hexdigest()
