"""One device in one context: its queue, its kernels and the launches that are ready to go."""

from collections.abc import Callable, Sequence
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
import pyopencl as cl

from ...errors import DeviceError, UnusableError
from ..color_tables import color_tables
from . import forks, probe, programs, structs
from .dispatches import Dispatch
from .drivers import Hardware
from .launches import Launch
from .memory import Pool
from .transfers import Staging
from .variants import Variant

Sizes = tuple[tuple[int], tuple[int]]
Planner = Callable[..., list[Launch]]


class Kernel:
    """A kernel whose arguments are buffers, and structs as bytes."""

    def __init__(self, kernel: cl.Kernel, group: int) -> None:
        self.group = group
        self._kernel, self._typed = kernel, False
        self._last_step: tuple[object, object] | None = None

    def enqueue(
        self, queue: cl.CommandQueue, sizes: Sizes, arguments: Sequence[Any], after: list[cl.Event] | None
    ) -> cl.Event:
        if not self._typed:
            # Left to guess, PyOpenCL spends 20 microseconds on each struct.
            types = [np.dtype((np.void, len(each))) if isinstance(each, bytes) else None for each in arguments]
            self._kernel.set_scalar_arg_dtypes(types)
            self._typed = True
        self._last_step = None
        return self._kernel(queue, *sizes, *arguments, wait_for=after)

    def repeat(self, queue: cl.CommandQueue, sizes: Sizes, arguments: list[Any], holes: Sequence[Any]) -> None:
        """Each int among the arguments stands for one of `holes`, which are buffers and their views in turn."""
        step, views = self._last_step or (None, None)
        if step is not arguments or views != holes[1::2]:
            self.enqueue(queue, sizes, [holes[each] if type(each) is int else each for each in arguments], None)
            self._last_step = arguments, holes[1::2]
            return
        for index, each in enumerate(arguments):  # all but the buffers are still set
            if type(each) is int and each % 2 == 0:
                self._kernel.set_arg(index, holes[each])
        cl.enqueue_nd_range_kernel(queue, self._kernel, *sizes)


class Call(NamedTuple):
    """One part of a launch, as the driver takes it."""

    part: Dispatch
    job: bytes
    sizes: Sizes


class Ready(NamedTuple):
    launch: Launch
    kernel: Kernel
    calls: list[Call]
    stretches: cl.Buffer | None


class Runtime:
    """Hold `lock` while using it: kernels and pooled buffers serve one job at a time."""

    def __init__(self, hardware: Hardware, context: cl.Context | None = None) -> None:
        self.hardware = hardware
        self.context = context or cl.Context([hardware.handle])
        self.queue = cl.CommandQueue(self.context, hardware.handle)
        self.trust = probe.examine(hardware, self.queue)
        self.pool = Pool(self.context, hardware, self.trust.odd_addresses)
        self.lock = forks.Turns()
        self.is_dead = False
        self.prepare = lru_cache(maxsize=128)(self._prepare)
        self.pool_on = lru_cache(maxsize=8)(self._pool_on)
        self._programs: dict[Variant, cl.Program] = {}
        self._kernels: dict[tuple[Variant, str], Kernel] = {}

    @cached_property
    def unused(self) -> cl.Buffer:
        """For arguments that a kernel will not read. Not every driver takes a null pointer."""
        return self.pool.upload(np.zeros(16, np.uint8), "arguments")

    @cached_property
    def color_tables(self) -> cl.Buffer:
        return self.pool.upload(np.concatenate(color_tables()), "colour tables")

    @cached_property
    def staging(self) -> Staging:
        return Staging(self.queue, self.pool)

    def _pool_on(self, queue: cl.CommandQueue) -> Pool:
        """Work on a caller's queue outlives the call, so each queue has buffers of its own."""
        return Pool(self.context, self.hardware, self.trust.odd_addresses)

    def _prepare(self, planner: Planner, *arguments: Any) -> list[Ready]:
        ready = []
        for launch in planner(*arguments[:-1], self.hardware.limits, arguments[-1]):
            kernel = self._kernel(launch.variant, launch.kernel)
            self._check_loops(launch)
            group = kernel.group
            calls = [
                Call(part, structs.from_task(launch.job, part.tasks.start), ((len(part.tasks) * group,), (group,)))
                for part in launch.parts
            ]
            stretches = None if launch.stretches is None else self.pool.upload(launch.stretches, "cells")
            ready.append(Ready(launch, kernel, calls, stretches))
        return ready

    def _kernel(self, variant: Variant, name: str) -> Kernel:
        """Only a built kernel knows its limit, so build, ask, and shrink."""
        if (variant, name) not in self._kernels:
            device, group = self.hardware.handle, variant.hole("group")
            if variant not in self._programs:
                self._programs[variant] = programs.build(self.context, self.hardware, variant)
            try:
                kernel = cl.Kernel(self._programs[variant], name)
                allowed = programs.largest_group(kernel, device)
            except cl.Error as error:  # Apple's driver tells only now that it could not compile
                del self._programs[variant]
                programs.forget(self.hardware, variant)
                raise UnusableError(f"its driver cannot create the kernels ({error})") from error
            smaller = variant.with_group(allowed)
            self._kernels[variant, name] = Kernel(kernel, group) if group <= allowed else self._kernel(smaller, name)
        return self._kernels[variant, name]

    def _check_loops(self, launch: Launch) -> None:
        allowed = self.hardware.limits.max_loop_steps
        if allowed and launch.steps > allowed:
            raise DeviceError(
                f"{self.hardware.name} ends a kernel's loops after {allowed} steps, too few for this job; "
                "use the gpu kernels with a larger work-group, or another device"
            )
