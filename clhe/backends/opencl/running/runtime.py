"""One device in one context: its queue, its kernels and the launches that are built."""

import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from functools import cache, lru_cache
from typing import Any

import pyopencl as cl

from ....errors import DeviceError, UnusableError
from ...color_tables import color_tables
from .. import bundled_pocl
from ..bindings import Program
from ..building import foreign_caches, programs
from ..drivers import forks
from ..drivers.discovery import Hardware
from ..scheduling import structs
from ..scheduling.launches import Launch, Schedule
from ..scheduling.variants import Variant
from . import probe
from .kernel import BuiltLaunch, Kernel
from .memory import Pool
from .transfers import Staging

Planner = Callable[..., list[Launch]]


class Runtime:
    """Hold `lock` while using it: kernels and pooled buffers serve one job at a time."""

    pool_type = Pool

    def __init__(self, hardware: Hardware, context: cl.Context | None = None) -> None:
        self.context = context or cl.Context([hardware.handle])
        self.queue = cl.CommandQueue(self.context, hardware.handle)
        self.trust = probe.examine(hardware, self.queue)
        self.hardware = hardware if self.trust.obeys_pragma else hardware.guarded_against_fusing
        self._pools: weakref.WeakSet[Pool] = weakref.WeakSet()
        self.pool = self._new_pool()
        self.lock, self._compiling = forks.new_lock(), forks.new_lock()
        self.is_dead = self.has_worked = False
        self.built: Callable[..., list[BuiltLaunch]] = lru_cache(maxsize=256)(self._built)
        # Work on a caller's queue outlives the call, so each queue has buffers of its own.
        self.pool_on = lru_cache(maxsize=8)(lambda queue: self._new_pool())
        self.color_tables = cache(lambda: self.pool.upload(b"".join(map(bytes, color_tables())), "colour tables"))
        self.unused = self.pool.upload(bytes(16), "arguments")  # not every driver takes a null pointer
        self.staging: Staging | None = None
        self._programs: dict[Variant, Program] = {}
        self._loaded: set[Variant] = set()  # from the cache, rather than compiled by this process
        self._kernels: dict[tuple[Variant, str], Kernel] = {}

    @contextmanager
    def keeping_time(self) -> Iterator[None]:
        """Use a queue whose events tell when each command ran. The usual one is spared the cost of that."""
        timed = cl.CommandQueue(self.context, self.hardware.handle, cl.command_queue_properties.PROFILING_ENABLE)
        with self.lock:
            usual = self.queue, self.staging
            self.queue, self.staging = timed, None
        try:
            yield
        finally:
            with self.lock:
                self.queue, self.staging = usual

    def _new_pool(self) -> Pool:
        self._pools.add(pool := self.pool_type(self.context, self.hardware, self.trust.odd_addresses))
        return pool

    @contextmanager
    def _letting_others_run(self) -> Iterator[None]:
        """Give up `lock` in the middle of a job. The jobs that run meanwhile get buffers of their own."""
        self.queue.finish()  # a fork or the exit may now come, and must find the device at rest
        with ExitStack() as stack:
            for pool in list(self._pools):
                stack.enter_context(pool.set_aside())
            stack.callback(setattr, self, "staging", self.staging)
            self.staging = None
            self.lock.release()
            stack.callback(self.lock.acquire)
            yield

    def _built(self, planner: Planner, schedule: Schedule, *arguments: Any) -> list[BuiltLaunch]:
        """Return a planner's launches. Only a built kernel knows its largest work-group: build, ask, plan anew."""
        built = []
        for launch in planner(schedule, *arguments):
            kernel = self._ready(launch.variant, launch.kernel)
            if kernel.largest_group < launch.variant.group:
                return self._built(planner, schedule.with_work_group(kernel.largest_group), *arguments)
            self._check_loops(launch)
            ranges = [
                (each, structs.packed(structs.Start(each.tasks.start)) + launch.geometry) for each in launch.task_ranges
            ]
            segments = self.pool.upload(launch.segments, "cells") if launch.segments else None
            built.append(BuiltLaunch(launch.kernel, kernel, ranges, segments, launch.shape, launch.pixels))
        return built

    def _ready(self, variant: Variant, name: str) -> Kernel:
        if kernel := self._kernels.get((variant, name)):
            return kernel
        with self._letting_others_run(), self._compiling:
            return self._kernel(variant, name)

    def _kernel(self, variant: Variant, name: str, may_retry: bool = True) -> Kernel:
        if (variant, name) not in self._kernels:
            device, group = self.hardware.handle, variant.group
            if variant not in self._programs:
                if stored := programs.load(self.context, self.hardware, variant):
                    self._loaded.add(variant)
                self._programs[variant] = stored or programs.build(self.context, self.hardware, variant)
            try:
                kernel = programs.kernel_of(self._programs[variant], name)
                allowed = programs.largest_group(kernel, device)
            except cl.Error as error:  # Apple's driver tells only now that it could not compile
                if self.hardware.is_pocl and error.code == cl.status_code.INVALID_KERNEL_NAME and may_retry:
                    return self._anew(variant, name, "a program that it has cached lacks its kernels")
                self._forget(variant)
                raise UnusableError(f"its driver cannot create the kernels ({error})") from error
            is_cached_by_pocl = self.hardware.is_pocl and variant in self._loaded
            built = Kernel(kernel, variant, allowed, is_cached_by_pocl)
            if self.hardware.is_known_build and group <= allowed:
                try:
                    with foreign_caches.reading_pocl_cache() if is_cached_by_pocl else nullcontext():
                        built.machine_code = self._machine_code(kernel, group)
                except (OSError, AttributeError) as error:
                    if not may_retry:
                        raise UnusableError(f"its kernels cannot be loaded ({error})") from error
                    return self._anew(variant, name, "machine code that it has cached does not load")
            self._kernels[variant, name] = built
        return self._kernels[variant, name]

    def _machine_code(self, kernel: cl.Kernel, group: int) -> Any:
        bundled_pocl.make_machine_code(kernel.int_ptr, self.hardware.handle.int_ptr, group)

    def _anew(self, variant: Variant, name: str, symptom: str) -> Kernel:
        """Return a kernel that is compiled again, past a damaged file in PoCL's cache."""
        self._forget(variant)
        foreign_caches.renew_pocl_salt(symptom)
        return self._kernel(variant, name, may_retry=False)

    def _forget(self, variant: Variant) -> None:
        del self._programs[variant]
        self._loaded.discard(variant)
        programs.forget(self.hardware, variant)

    def _check_loops(self, launch: Launch) -> None:
        allowed = self.hardware.limits.max_loop_steps
        if allowed and launch.steps > allowed:
            raise DeviceError(
                f"{self.hardware.name} ends a kernel's loops after {allowed} steps, too few for this job; "
                "use the gpu kernels with a larger work-group, or another device"
            )
