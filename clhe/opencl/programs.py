"""Builds programs, and keeps their binaries on disk so that the next process need not."""

import contextlib
import hashlib
import warnings
from pathlib import Path

import pyopencl as cl

from ..errors import UnusableError
from . import templates
from .cache import cache_folder, write_whole
from .variants import Variant

# Warnings are off because PyOpenCL would pass each vendor's remarks on to the user.
OPTIONS = ["-cl-std=CL1.2", "-w"]
CHECKSUM_SIZE = hashlib.sha256().digest_size


def build(context: cl.Context, device: cl.Device, variant: Variant, keep_binary: bool) -> cl.Program:
    path = _binary_path(device, variant)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cl.CompilerWarning)
        with contextlib.suppress(OSError, cl.Error):
            stored = path.read_bytes()
            checksum, binary = stored[:CHECKSUM_SIZE], stored[CHECKSUM_SIZE:]
            if hashlib.sha256(binary).digest() == checksum:  # a driver may crash on a damaged binary
                program = cl.Program(context, [device], [binary])
                program.build(OPTIONS, [device])
                return program
        program = _compile(context, device, templates.render(variant))
    if keep_binary:
        with contextlib.suppress(OSError, cl.Error):
            binary = program.binaries[program.devices.index(device)]
            if binary:
                write_whole(path, hashlib.sha256(binary).digest() + binary)
    return program


def _compile(context: cl.Context, device: cl.Device, source: str) -> cl.Program:
    program = cl.Program(context, source)
    try:
        # Asking anything of a program creates it at once, which bypasses PyOpenCL's own cache and its locks.
        with warnings.catch_warnings(action="ignore"):
            program.get_info(cl.program_info.NUM_DEVICES)
        program.build(OPTIONS, [device])
    except cl.Error as error:
        lines = [line.strip() for line in str(error).splitlines() if line.strip()]
        cause = next((line for line in lines if "error" in line), lines[0])
        failure = UnusableError(f"its driver cannot compile the kernels ({cause})")
        numbered = "\n".join(f"{number:4} {line}" for number, line in enumerate(source.splitlines(), 1))
        failure.add_note(f"{error}\n{numbered}")
        raise failure from None
    return program


def _binary_path(device: cl.Device, variant: Variant) -> Path:
    driver = (device.platform.version, device.name, device.version, device.driver_version)
    key = repr((templates.fingerprint(), variant, OPTIONS, driver))
    return cache_folder() / "programs" / hashlib.sha256(key.encode()).hexdigest()
