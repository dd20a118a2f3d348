"""Runs the jobs on the one device that Oclgrind offers."""

import pyopencl.characterize
from jobs import every_kernel

import clhe
from clhe.backends.opencl import limits
from clhe.backends.opencl.scheduling import launches
from clhe.diagnostics.cases import agrees
from clhe.selection import with_tuning


def run(work_group, names=None, transfer="copies"):
    # PyOpenCL finds out whether a device is NVIDIA's by a query that others refuse, which --check-api reports.
    pyopencl.characterize.nv_compute_capability = lambda device: None
    limits.STAGING_BYTES = 512
    launches.TABLE_PARTS = 2  # each part reads a whole histogram of 65536 bins, which is slow to simulate
    device = with_tuning(clhe.device("gpu0", work_group=work_group), transfer=transfer)
    assert device.name == "Oclgrind Simulator"
    for name, job in every_kernel(21, 37).items():
        if names is None or name in names:
            # The simulator's time goes by the work-items that start, so the largest groups get the fewest cells.
            own = {"grid": 1} if work_group == 256 and "grid" in getattr(job, "keywords", ()) else {}
            print(name, "agrees" if agrees(job(device=device, **own), job(device="numpy", **own)) else "DIFFERS")
