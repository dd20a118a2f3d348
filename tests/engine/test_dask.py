import os
import sys
import time
import weakref

import dask
import dask.array as da
import numpy as np
import pytest
from support import METHODS, assert_same, noise, python, small

import clhe


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_chunks_that_cut_through_tiles(method, dtype):
    image = small(dtype)
    result = METHODS[method](da.from_array(image, ((13, 1, 0, 53), (40, 61))))
    assert isinstance(result, da.Array)
    assert_same(result.compute(), METHODS[method](image))


@pytest.mark.parametrize(
    ("shape", "options"),
    [
        ((30, 40, 3), {}),
        ((30, 40, 3), {"color": "gray"}),
        ((3, 30, 40), {"axes": "CYX", "color": "hsv"}),
        ((5, 30, 40), {"axes": "NYX"}),
        ((5, 30, 40), {"axes": "ZYX"}),
        ((30, 40, 5), {"axes": "YXC", "color": "channels"}),
    ],
)
def test_any_axes_with_a_mask(shape, options):
    image, mask = noise(shape, np.uint16), noise((30, 40)) > 50
    options = options | {"grid": 3, "device": "numpy"}
    lazy = da.from_array(image, [size // 2 + 1 for size in shape])
    expected = clhe.clahe(image, mask=mask, **options)
    for given in (mask, da.from_array(mask, 7)):
        assert_same(clhe.clahe(lazy, mask=given, **options).compute(), expected)


def test_nothing_is_read_until_it_is_computed():
    reads = []
    source = da.from_array(small(), 30).map_blocks(lambda block: reads.append(1) or block, meta=small()[:0, :0])
    result, counts = clhe.clahe(source), clhe.histogram(source)
    assert not reads
    assert_same(counts.compute(), clhe.histogram(small()))
    assert_same(result[:5].compute(), clhe.clahe(small())[:5])


GRAPHS = {
    "plain": lambda source: (source, "YX"),
    "by band": lambda source: (source.reshape(4, 160, 50), "CYX"),
    "stacked": lambda source: (da.stack([source[:320], source[320:]]), "CYX"),
    "rechunked": lambda source: (source.rechunk((15, 50)), "YX"),
}


@pytest.mark.parametrize(("graph", "most"), [("plain", 2), ("by band", 8), ("stacked", 4), ("rechunked", 4)])
def test_chunks_are_not_held_between_passes(graph, most):
    chunks, alive = [], []

    def read(block):
        block = block.copy()
        chunks.append(weakref.ref(block))
        alive.append(sum(chunk() is not None for chunk in chunks))
        return block

    source, axes = GRAPHS[graph](da.from_array(noise((640, 50)), (10, 50)).map_blocks(read, meta=small()[:0, :0]))
    clhe.equalize(source, axes=axes, color="channels", device="numpy").sum().compute(scheduler="synchronous")
    assert len(alive) == 2 * 64
    assert max(alive) <= most


@pytest.mark.thorough
def test_query_planning_works_or_is_named():
    code = "import clhe, dask.array as da; print(clhe.equalize(da.ones((9, 9), dtype='uint8')).compute().max())"
    done = python(code, DASK_ARRAY__QUERY_PLANNING="True")
    assert done.stdout == "1\n" or "turn the setting array.query-planning off" in done.stderr


def test_masked_chunks_chains_and_stages():
    image = np.ma.masked_less(small(), 30)
    result = clhe.stretch(clhe.equalize(da.from_array(image, 30, asarray=False))).compute()
    expected = clhe.stretch(clhe.equalize(image))
    assert_same(result.data, expected.data)
    assert_same(result.mask, image.mask)
    lazy = da.from_array(small(color=True), 30)
    assert_same(clhe.convert_color(lazy, "rgb", "gray").compute(), clhe.convert_color(small(color=True), "rgb", "gray"))
    assert_same(
        clhe.apply_lut(lazy, clhe.equalize_lut(clhe.histogram(lazy))).compute(), clhe.equalize(small(color=True))
    )
    assert_same(clhe.match(small(), lazy[..., 0]), clhe.match(small(), small(color=True)[..., 0]))


@pytest.mark.skipif(sys.version_info >= (3, 15), reason="Zarr's numcodecs has no wheel")
def test_zarr_in_and_out(tmp_path):
    image = small(np.uint16)
    da.from_array(image, 25).to_zarr(tmp_path / "in.zarr")
    clhe.clahe(da.from_zarr(tmp_path / "in.zarr")).to_zarr(tmp_path / "out.zarr")
    assert_same(da.from_zarr(tmp_path / "out.zarr").compute(), clhe.clahe(image))


def test_out_is_refused():
    with pytest.raises(ValueError, match="store"):
        clhe.equalize(da.from_array(small()), out=small())


def die_once(block, flag, block_id=None):
    time.sleep(0.01)
    if block_id == (2, 1) and not flag.exists():
        flag.touch()
        os._exit(1)
    return block


@pytest.mark.thorough
def test_cluster_that_loses_a_worker(tmp_path):
    from distributed import Client, LocalCluster

    image, flag = small(np.uint16), tmp_path / "died"
    options = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    }
    with (
        dask.config.set({"temporary-directory": str(tmp_path)}),
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster),
    ):
        source = da.from_array(image, (15, 40)).map_blocks(die_once, flag, meta=image[:0, :0])
        result = clhe.clahe(source, device=clhe.devices()[0]).compute()
        persisted = clhe.clahe(da.from_array(image, 40).persist()).compute()
    assert flag.exists()
    assert_same(result, clhe.clahe(image))
    assert_same(persisted, result)
