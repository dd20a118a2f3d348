"""Tables of more than 4096 bins, which the GPU kernels share among work-groups."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import assert_like_numpy, noise, thorough

import clhe

JOBS = {
    "equalize": clhe.equalize,
    "percentiles": partial(clhe.stretch, percentiles=(3, 90)),
    "match": partial(clhe.match, reference=noise((9, 9), np.uint16) // 3),
    "clahe": partial(clhe.clahe, grid=(1, 2), bins=65536),
    "ranked": lambda image, device: clhe.equalize(image.astype(np.float32) ** 3, dtype=np.uint16, device=device),
}
# Some lie on both sides of where one work-group's bins end.
LEVELS = st.sampled_from([0, 2047, 2048, 4095, 4096, 63487, 63488, 65535]) | st.integers(0, 65535)


@pytest.mark.parametrize("name", JOBS)
@settings(max_examples=20)
@given(levels=st.lists(LEVELS, min_size=1, max_size=12), spread=st.sampled_from([1, 40, 9000]))
def test_they_are_numpy_s(opencl, name, levels, spread):
    grain = np.random.default_rng(0).integers(0, spread, (24, 40))
    assert_like_numpy(opencl, JOBS[name], (np.resize(levels, grain.shape) + grain).clip(0, 65535).astype(np.uint16))


@pytest.mark.parametrize("work_group", [thorough(7), thorough(100)])
def test_with_any_work_group(opencl, work_group):
    device = clhe.device(opencl, work_group=work_group if opencl.kernels == "gpu" else None)
    assert_like_numpy(device, clhe.equalize, noise((30, 50), np.uint16), in_range=(9, 50000))
