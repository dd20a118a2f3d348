import dask.array as da
import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
import pytest
import pyvips
from hypothesis import given, settings
from hypothesis import strategies as st
from support import COLORS, assert_like_numpy, assert_same, assert_within, noise, photo, small, thorough

import clhe
from clhe.backends.opencl.scheduling import sliding
from clhe.selection import hardware_of, with_tuning


def by_the_definition(counted, looked_up, valid, window, clip_limit, levels, bins, top):
    """`counted` and `valid` are (height, width, any number)."""
    reach = [(size // 2, (size - 1) // 2) for size in window] + [(0, 0)]
    counted, valid = (np.pad(each, reach, "symmetric") for each in (counted.astype(int) * bins // levels, valid))
    result = np.zeros(looked_up.shape)
    for y, x, c in np.ndindex(looked_up.shape):
        inside = np.s_[y : y + window[0], x : x + window[1]]
        counts = np.bincount(counted[inside][valid[inside]], minlength=bins)
        total = max(counts.sum(), 1)
        kept = np.minimum(counts, max(1, int(clip_limit * total / bins))) if clip_limit else counts
        own, remainder = divmod(int(looked_up[y, x, c]) * bins, levels)
        lower, upper = (
            top * (kept[:edge].sum() + edge * (total - kept.sum()) // bins) // total for edge in (own, own + 1)
        )
        result[y, x, c] = upper - (upper - lower) * max(levels - bins - remainder, 0) / levels
    return result


@settings(max_examples=20)
@given(st.integers(30, 70), st.integers(30, 600), st.integers(1, 29), st.integers(1, 29), st.integers(0, 100))
def test_equals_libvips(device, height, width, window_height, window_width, cap):
    image, area = np.tile(photo("camera"), 2)[200 : 200 + height, :width].copy(), window_height * window_width
    expected = pyvips.Image.new_from_array(image).hist_local(window_width, window_height, max_slope=cap).numpy()
    clip_limit = (cap + 0.5) * 256 / area if cap else 0
    assert_same(
        clhe.sliding_clahe(image, window=(window_height, window_width), clip_limit=clip_limit, device=device), expected
    )


@pytest.mark.parametrize("window", [(6, 5), thorough((300, 41))])
@pytest.mark.parametrize("color", ["shared", thorough("channels"), thorough("weighted")])
def test_deep_and_masked_follows_the_definition(device, window, color):
    image, mask = small(np.uint16, color=True)[20:33, 30:49] // 16, noise((13, 19)) > 50
    grey = np.rint(image @ [0.299, 0.587, 0.114])[..., None]
    pairs = {"shared": [(image, image)], "weighted": [(grey, image)]}.get(color) or [
        (image[..., [c]],) * 2 for c in range(3)
    ]
    parts = [by_the_definition(a, b, np.dstack([mask] * a.shape[2]), window, 30, 4096, 100, 4095) for a, b in pairs]
    result = clhe.sliding_clahe(
        image, window=window, clip_limit=30, bits=12, bins=100, color=color, mask=mask, device=device
    )
    assert_within(result, np.where(mask[..., None], np.dstack(parts), image), 0.501)


@pytest.mark.thorough
@pytest.mark.parametrize(("color", "dtype"), list(zip(COLORS, [np.uint8, np.int16, np.float32] * 4, strict=False)))
def test_every_colour_mode(opencl, color, dtype):
    assert_like_numpy(opencl, clhe.sliding_clahe, small(dtype, color=True), window=9, color=color, dtype=np.uint8)


@pytest.mark.parametrize(
    ("shape", "dtype", "options"),
    [
        ((60, 90), np.uint8, {}),
        thorough((2, 60, 90), np.float64, {"axes": "NYX", "mask": noise((60, 90)) > 30}),
        thorough((5, 60, 90), np.uint16, {"axes": "CYX", "color": "shared"}),
        thorough((5, 60, 90), np.uint8, {"axes": "CYX", "color": "channels"}),
    ],
)
def test_tiles_bands_chunks_and_in_place_give_the_same(device, monkeypatch, shape, dtype, options):
    image, options = noise(shape, dtype), options | {"window": (15, 20)}
    expected = clhe.sliding_clahe(image, **options, device="numpy")
    monkeypatch.setattr(sliding, "CPU_PLANE_BYTES", 4000)
    assert_within(clhe.sliding_clahe(image, **options, device=device), expected, 1e-6)
    assert_within(
        clhe.sliding_clahe(da.from_array(image, (*[2] * (image.ndim - 2), 6, 40)), **options, device=device).compute(),
        expected,
        1e-6,
    )
    for each in (device, with_tuning(device, max_piece=2500)):
        copy = image.copy()
        assert_within(clhe.sliding_clahe(copy, **options, device=each, out=copy), expected, 1e-6)


def test_on_a_device_array(opencl):
    context = cl.Context([hardware_of(opencl.id).handle])
    resident = cl_array.to_device(cl.CommandQueue(context), small())
    clhe.sliding_clahe(resident, window=9, out=resident, device=opencl)
    assert_same(resident.get(), clhe.sliding_clahe(small(), window=9, device="numpy"))


@pytest.mark.parametrize(
    ("options", "message"),
    [({"window": 1024}, "from 1 to 1023"), ({"bins": 257}, "at most 256 bins"), ({"axes": "ZYX"}, "not take a volume")],
)
def test_limits(options, message):
    with pytest.raises(ValueError, match=message):
        clhe.sliding_clahe(small(np.uint16, color=True), **options)
