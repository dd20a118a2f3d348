"""Builds programs, and keeps them on disk so that the next process need not.

PoCL would compile every kernel again to hand out a binary, and has a cache of its own, so for it the source is kept.
The bundled one can be told not to.
"""

import contextlib
import hashlib
import os
import re
from pathlib import Path

import pyopencl as cl

from ....errors import UnusableError
from ....writing import write_whole
from .. import bindings, bundled_pocl
from ..bindings import Program
from ..drivers.discovery import Hardware
from ..scheduling.variants import Variant
from . import cache, foreign_caches, templates
from .outlining import outlined

OPTIONS = ["-cl-std=CL1.2", "-w"]
# Oclgrind cannot run some instructions that its own optimizer and inliner make, such as `freeze`.
SIMULATOR_OPTIONS = ["-cl-opt-disable", "-DINLINE=static"]
# Variables by which a driver adds options of the user's to every build.
DRIVERS_OPTIONS = (
    "POCL_EXTRA_BUILD_FLAGS",
    "AMD_OCL_BUILD_OPTIONS",
    "AMD_OCL_BUILD_OPTIONS_APPEND",
    "CLOVER_EXTRA_BUILD_OPTIONS",
    "IGC_ExtraOCLOptions",
    "OCLGRIND_BUILD_OPTIONS",
)
SOURCE_LABEL = b"OpenCL C source\n"
CHECKSUM_SIZE = hashlib.sha256().digest_size


def forget(hardware: Hardware, variant: Variant) -> None:
    with contextlib.suppress(OSError):
        _path_of(hardware, variant).unlink()


def options_for(hardware: Hardware) -> list[str]:
    options = [*OPTIONS, *SIMULATOR_OPTIONS * hardware.is_simulator, *hardware.build_options]
    if hardware.is_pocl and (salt := foreign_caches.pocl_salt()):
        options.append(f"-DSALT_{salt}")
    return options + os.environ.get("PYOPENCL_BUILD_OPTIONS", "").split()


def users_options() -> dict[str, str]:
    """Return the variables that change how kernels are compiled.

    They can change results, so they count in every key.
    """
    return {name: os.environ[name] for name in ("PYOPENCL_BUILD_OPTIONS", *DRIVERS_OPTIONS) if os.environ.get(name)}


def load(context: cl.Context, hardware: Hardware, variant: Variant) -> Program | None:
    """Return the program that an earlier process stored, if there is one and it is whole."""
    try:
        stored = _path_of(hardware, variant).read_bytes()
    except OSError:
        return None
    checksum, content = stored[:CHECKSUM_SIZE], stored[CHECKSUM_SIZE:]
    if hashlib.sha256(content).digest() != checksum:  # a driver may crash on a damaged binary
        return None
    is_source = content.startswith(SOURCE_LABEL)
    try:
        with foreign_caches.reading_pocl_cache() if hardware.is_pocl else contextlib.nullcontext():
            if is_source:
                return compile_source(context, hardware, content.removeprefix(SOURCE_LABEL).decode())
            foreign_caches.restore_bitcode(content)
            return _built(bindings.new_program(context, [hardware.handle], [content]), hardware)
    except (UnusableError, cl.Error):
        if hardware.is_pocl:
            foreign_caches.renew_pocl_salt("a program that it has built before does not build")
        return None


def build(context: cl.Context, hardware: Hardware, variant: Variant) -> Program:
    """Compile a program, and store it for `load`."""
    path = _path_of(hardware, variant)
    cache.before_compiling()
    source = templates.render(variant)
    source = complete(hardware, outlined(source) if hardware.is_pocl and variant.kernels == "cpu" else source)
    program = compile_source(context, hardware, source)
    with contextlib.suppress(OSError, cl.Error):
        if content := _to_store(program, hardware, source):
            write_whole(path, hashlib.sha256(content).digest() + content)
    return program


def complete(hardware: Hardware, source: str) -> str:
    return (
        bundled_pocl.declarations_for(source) + source if bundled_pocl.NO_HEADER in hardware.build_options else source
    )


def kernel_of(program: Program, name: str) -> cl.Kernel:
    return foreign_caches.despite_pytools_cache(lambda: cl.Kernel(program, name))


def largest_group(kernel: cl.Kernel, device: cl.Device) -> int:
    return max(int(kernel.get_work_group_info(cl.kernel_work_group_info.WORK_GROUP_SIZE, device)), 1)


def compile_source(context: cl.Context, hardware: Hardware, source: str) -> Program:
    program = bindings.new_program(context, source)
    try:
        return _built(program, hardware)
    except cl.Error as error:
        report = f"{error}\n{bindings.build_log(program, hardware.handle)}"
        lines = [line.strip() for line in report.splitlines() if line.strip()]
        cause = next((line for line in lines if "error" in line), lines[0])
        failure = UnusableError(f"its driver cannot compile the kernels ({cause})")
        numbered = "\n".join(f"{number:4} {line}" for number, line in enumerate(source.splitlines(), 1))
        failure.add_note(f"{report}\n{numbered}")
        raise failure from None


def _built(program: Program, hardware: Hardware) -> Program:
    bindings.build(program, hardware.handle, options_for(hardware))
    return program


def _to_store(program: Program, hardware: Hardware, source: str) -> bytes:
    if not hardware.is_pocl:
        return _binary_of(program, hardware.handle)
    if bundled_pocl.NO_HEADER in hardware.build_options:  # it is the very build that `bundled_pocl` knows
        with bundled_pocl.binaries_without_machine_code(hardware.handle.int_ptr) as is_quick:
            if is_quick:
                return _binary_of(program, hardware.handle)
    return SOURCE_LABEL + source.encode()


def _binary_of(program: Program, device: cl.Device) -> bytes:
    devices, binaries = map(program.get_info, (cl.program_info.DEVICES, cl.program_info.BINARIES))
    return bytes(binaries[devices.index(device)])


def _path_of(hardware: Hardware, variant: Variant) -> Path:
    # PoCL's version ends with the kind of device and the CPU that it guessed. Its two kinds share their programs.
    version = re.sub(r"HSTR: \w+", "", hardware.handle.version)
    versions = hardware.handle.platform.version, version, hardware.driver
    options = options_for(hardware), users_options()
    key = repr((templates.fingerprint(), SOURCE_LABEL, variant, options, hardware.name, versions))
    return cache.cache_folder() / "programs" / hashlib.sha256(key.encode()).hexdigest()
