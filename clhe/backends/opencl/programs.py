"""Builds programs, and keeps their binaries on disk so that the next process need not."""

import contextlib
import hashlib
import os
import warnings
from pathlib import Path

import pyopencl as cl

from ...errors import UnusableError
from . import cache, templates
from .drivers import Hardware
from .variants import Variant

# Warnings are off because PyOpenCL would pass each vendor's remarks on to the user.
OPTIONS = ["-cl-std=CL1.2", "-w"]
# Oclgrind cannot run some instructions that its own optimizer and inliner make, such as `freeze`.
SIMULATOR_OPTIONS = ["-cl-opt-disable", "-DINLINE=static"]
CHECKSUM_SIZE = hashlib.sha256().digest_size


def forget(hardware: Hardware, variant: Variant) -> None:
    with contextlib.suppress(OSError):
        _binary_path(hardware, variant).unlink()


def options_for(hardware: Hardware) -> list[str]:
    return [*OPTIONS, *SIMULATOR_OPTIONS * hardware.is_simulator, *hardware.build_options]


def build(context: cl.Context, hardware: Hardware, variant: Variant) -> cl.Program:
    device, options = hardware.handle, options_for(hardware)
    path = _binary_path(hardware, variant)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cl.CompilerWarning)
        with contextlib.suppress(OSError, cl.Error):
            stored = path.read_bytes()
            checksum, binary = stored[:CHECKSUM_SIZE], stored[CHECKSUM_SIZE:]
            if hashlib.sha256(binary).digest() == checksum:  # a driver may crash on a damaged binary
                program = cl.Program(context, [device], [binary])
                program.build(options, [device])
                return program
        cache.before_compiling()
        program = compile_source(context, hardware, templates.render(variant))
    if cache.keep_all_binaries or not hardware.is_pocl:
        with contextlib.suppress(OSError, cl.Error):
            binary = program.binaries[program.devices.index(device)]
            if binary:
                cache.write_whole(path, hashlib.sha256(binary).digest() + binary)
    return program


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


def _binary_path(hardware: Hardware, variant: Variant) -> Path:
    device, options = hardware.handle, options_for(hardware)
    driver = (device.platform.version, hardware.name, device.version.partition(" HSTR")[0], hardware.driver)
    key = repr((templates.fingerprint(), variant, options, os.environ.get("PYOPENCL_BUILD_OPTIONS"), driver))
    return cache.cache_folder() / "programs" / hashlib.sha256(key.encode()).hexdigest()
