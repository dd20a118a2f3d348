"""Runs the jobs on the one device that Oclgrind offers."""

import pyopencl.characterize
from jobs import every_kernel

import clhe
from clhe.measure.cases import agrees


def run(work_group, names=None):
    # PyOpenCL finds out whether a device is NVIDIA's by a query that others refuse, which --check-api reports.
    pyopencl.characterize.nv_compute_capability = lambda device: None
    device = clhe.device("gpu0", work_group=work_group)
    assert device.name == "Oclgrind Simulator"
    for name, job in every_kernel(21, 37).items():
        if names is None or name in names:
            print(name, "agrees" if agrees(job(device=device), job(device="numpy")) else "DIFFERS")
