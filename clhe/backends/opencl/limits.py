"""What a device allows, and the launch parameters chosen within that. No OpenCL is needed here."""

from typing import NamedTuple

TRANSFERS = ("copies", "pinned", "in_place")
VBMI2 = 513  # 512 bits, and the instructions on their bytes too
STAGING_BYTES = 2**22


class Limits(NamedTuple):
    is_cpu: bool
    compute_units: int
    max_work_group: int
    local_memory: int
    max_allocation: int
    global_memory: int
    max_loop_steps: int = 0  # 0 for no limit
    is_integrated: bool = False  # whether a GPU shares the host's memory


class Tuning(NamedTuple):
    kernels: str  # the shape: gpu or cpu
    work_group: int
    tasks_per_unit: int = 4  # fewer tasks give each work-item more pixels
    lanes: int = 0  # pixels that the GPU kernels move at once; 0 for as many as fit 16 bytes
    copies: int = 8  # of a histogram, as far as they fit
    x86: int = VBMI2  # the widest x86 intrinsics that may be used, in bits; 0 for none
    transfer: str = "copies"  # one of TRANSFERS; see transfers.py
    max_piece: int = 0  # samples; 0 lets the device's memory decide


class Speeds(NamedTuple):
    """How long a device took when `clhe tune` measured it against the others."""

    start: float  # the seconds that a new process spends on its context and on loading kernels
    seconds: dict[str, list[tuple[int, float]]]  # by kind of job: rising numbers of samples, each with its time


def default_tuning(limits: Limits, kernels: str | None = None) -> Tuning:
    # A limit on loops rules out the long runs of the CPU kernels.
    kernels = kernels or ("cpu" if limits.is_cpu and not limits.max_loop_steps else "gpu")
    work_group = 1 if kernels == "cpu" else min(256, limits.max_work_group)
    transfer = "in_place" if limits.is_cpu or limits.is_integrated else "copies"
    # With more tasks, a CPU's threads finish more nearly together.
    return Tuning(kernels, work_group, tasks_per_unit=8 if kernels == "cpu" else 4, transfer=transfer)


def piece_limit(limits: Limits, tuning: Tuning, sample_size: int, tiled_axes: int) -> int:
    """Return the most samples in one piece."""
    # Counts are 31-bit within a piece, and mirroring can count a pixel twice along each tiled axis.
    countable = (2**31 - 1) >> tiled_axes
    # The image, the result and a mask, with room left for the tables and for other programs.
    memory = min(limits.max_allocation // sample_size, limits.global_memory // 2 // (2 * sample_size + 1))
    return min(countable, memory, tuning.max_piece or memory)


def launch_limit(limits: Limits, tuning: Tuning, sample_size: int, lookups: int) -> int:
    """Return the most samples in one launch, where each costs `lookups` table lookups."""
    # A display GPU is reset after about 2 s in one launch, and Ctrl-C has to wait for one anywhere.
    bounded = 2**28 // max(lookups, 4) if limits.is_cpu else 2**27 // max(lookups, 2)
    return max(min(bounded, STAGING_BYTES // sample_size if tuning.transfer == "pinned" else bounded), 2**12)
