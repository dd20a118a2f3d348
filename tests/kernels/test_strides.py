"""However pixels lie in memory, the result is that of a plain copy of them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_like_numpy, assert_same, noise, thorough

import clhe
from clhe.selection import with_tuning


@st.composite
def views(draw, shape, dtype):
    """An array of this shape, cut from a larger one whose axes lie in any order."""
    order = draw(st.permutations(range(len(shape))))
    margins = [draw(st.sampled_from([0, 0, 1, 5])) for _ in shape]
    steps = [draw(st.sampled_from([1, 1, 1, -1, 2])) for _ in shape]
    sizes = [size * abs(step) + margin for size, step, margin in zip(shape, steps, margins, strict=True)]
    whole = noise([sizes[axis] for axis in order], dtype).transpose(np.argsort(order))
    return whole[tuple(slice(margin, None) for margin in margins)][tuple(slice(None, None, step) for step in steps)]


@pytest.mark.parametrize(
    ("shape", "axes", "dtype"),
    [
        ((131, 150), "YX", np.uint8),
        ((131, 150, 3), "YXC", np.uint8),
        thorough((3, 70, 90), "NYX", np.uint16),
        thorough((2, 40, 50, 4), "NYXC", np.float32),
    ],
)
@settings(max_examples=30)
@given(data=st.data())
def test_any_strides_in_and_out(opencl, shape, axes, dtype, data):
    image, out = data.draw(views(shape, dtype)), data.draw(views(shape, dtype))
    device = with_tuning(opencl, max_piece=data.draw(st.sampled_from([0, image.size - 1])))
    expected = clhe.clahe(image.copy(), grid=(2, 3), axes=axes, alpha=True, device=opencl)
    assert_same(clhe.clahe(image, grid=(2, 3), axes=axes, alpha=True, device=device, out=out), expected)
    assert_same(clhe.clahe(image, grid=(2, 3), axes=axes, alpha=True, device=device, out=image), expected)


@pytest.mark.parametrize("axes", ["YXC", "CYX"])
@pytest.mark.parametrize("masked", [False, thorough(True)])
def test_narrow_cells_whose_rows_share_a_run(opencl, axes, masked):
    for width in (1, 5, 6, 15, 16, 17, 31, 32, 33, 64, 149, 224, 225, 448, 449):
        image = noise((450, width, 3) if axes == "YXC" else (3, 450, width), seed=width)
        options = {"grid": (2, 1), "axes": axes, "mask": noise((450, width)) > 60 if masked else None}
        expected = clhe.clahe(image, device="numpy", **options)
        assert_same(clhe.clahe(image, device=opencl, **options), expected)
        assert_same(clhe.clahe(image, device=opencl, out=image, **options), expected)


@pytest.mark.parametrize("content", ["noise", "flat", "stripes"])
def test_large_cells_count_every_pixel(opencl, content):
    image = noise((1201, 1031)) * np.uint8(content != "flat")
    if content == "stripes":  # one pair of neighbours, far more than 65535 times, in runs that do not look flat
        image[:, 8:] = 7
    assert_same(
        clhe.histogram(image, device=with_tuning(opencl, tasks_per_unit=1)), np.bincount(image.ravel(), minlength=256)
    )


@pytest.mark.parametrize(("dtype", "result"), [("u1", "u1"), thorough("u2", "u1"), thorough("u1", "f4")])
def test_planes_at_every_alignment(opencl, dtype, result):
    for area in range(16):
        image = noise((3 * 5 * (67 + area) + 3,), dtype, seed=area)[3:].reshape(3, 5, -1)
        assert_like_numpy(opencl, clhe.clahe, image, grid=(1, 2), axes="CYX", dtype=result)
