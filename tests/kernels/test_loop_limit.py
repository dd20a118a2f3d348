"""Mesa's llvmpipe silently ends a kernel's loops after 65535 steps, so it is tested in the GPU kernels alone."""

import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
import pytest
from support import assert_same, small

import clhe
from clhe.selection import hardware_of

COUNTING = "kernel void count(volatile global int *n) { int end = n[1]; for (int i = 0; i < end; i++) n[0]++; }"


def test_the_limit_is_known_for_exactly_the_devices_that_have_it(opencl):
    hardware = hardware_of(opencl.id)
    context = cl.Context([hardware.handle])
    queue = cl.CommandQueue(context)
    numbers = cl_array.to_device(queue, np.array([0, 100_000], np.int32))
    cl.Program(context, COUNTING).build().count(queue, (1,), (1,), numbers.data)
    assert numbers.get()[0] == (hardware.limits.max_loop_steps or 100_000)


def test_a_job_past_the_limit_is_refused_rather_than_wrong(opencl):
    device, image = clhe.device(opencl, kernels="cpu"), small(np.uint16)
    if hardware_of(opencl.id).limits.max_loop_steps:
        with pytest.raises(clhe.DeviceError, match="ends a kernel's loops after 65535 steps"):
            clhe.equalize(image, device=device)
    else:
        assert_same(clhe.equalize(image, device=device), clhe.equalize(image, device="numpy"))
