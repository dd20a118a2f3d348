"""Plans the copy that turns an image whose rows do not run along its memory, as in Fortran order."""

import math
from typing import NamedTuple

from ..scheduling import structs
from .memory import View

X = 3
STRIP_BYTES = 128  # as in kernels/cpu/transpose.cl


class Turn(NamedTuple):
    tasks: int
    matrices: bytes  # a structs.Matrices
    view: View  # of the copy


def turn_for(view: View, shape: tuple[int, ...], origin: tuple[int, ...], itemsize: int) -> Turn | None:
    """Return the transposition that makes an image's rows run along memory, or None if none is of use.

    The axes with shorter steps than X become one row of a matrix, and those with longer ones count matrices.
    """
    steps, width = view.steps, shape[X]
    if min(abs(steps[X]), width) * itemsize < STRIP_BYTES:
        return None
    others = sorted((axis for axis in range(5) if axis != X and steps[axis]), key=lambda axis: abs(steps[axis]))
    inner = [axis for axis in others if abs(steps[axis]) < abs(steps[X])]
    outer = others[len(inner) :]
    reaches = [steps[axis] * (shape[axis] - 1) for axis in inner]
    length, lowest = sum(map(abs, reaches)) + 1, sum(reach for reach in reaches if reach < 0)
    matrices, matrix_step = math.prod(shape[axis] for axis in outer), steps[outer[0]] if outer else 0

    new_steps, before = [step * width for step in steps], 1
    new_steps[X] = 1
    for axis in outer:
        if steps[axis] != before * matrix_step:
            return None
        new_steps[axis] = before * length * width
        before *= shape[axis]
    if length * itemsize < STRIP_BYTES or length > 2 * math.prod(shape[axis] for axis in inner):
        return None
    start = view.start + sum(at * step for at, step in zip(origin, steps[1:4], strict=True)) + lowest
    new_start = -lowest * width - sum(at * step for at, step in zip(origin, new_steps[1:4], strict=True))
    packed = structs.packed(structs.Matrices(start, matrix_step, row_step=steps[X], rows=width, length=length))
    return Turn(
        matrices * -(-length * itemsize // STRIP_BYTES),
        packed,
        View(new_start, 0, matrices * length * width, tuple(new_steps)),
    )
