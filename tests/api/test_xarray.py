"""Labels, nodata and units, with rioxarray where files are concerned."""

import dask
import dask.array as da
import numpy as np
import pytest
import rasterio
import rioxarray
import xarray as xr
from support import assert_same, noise, python

import clhe
import clhe.xarray


@pytest.fixture(autouse=True)
def on_numpy(monkeypatch):
    monkeypatch.setenv("CLHE_DEVICE", "numpy")


@pytest.fixture
def scene():
    coords = {"band": [1, 2, 3], "y": 5000.5 - np.arange(20) * 0.1, "x": np.arange(20) * 0.1}
    pixels = noise((3, 20, 20), np.uint16) // np.array([16, 32, 64], np.uint16)[:, None, None] + 1
    return xr.DataArray(pixels, coords, ("band", "y", "x")).rio.write_crs(32633)


@pytest.mark.parametrize(
    ("nodata", "scale", "holes"), [(0, 1, 4), (65535, 1, 4), (0, 0.5, 4), (0, 1, 0), (65535, 0.5, 0)]
)
def test_holes_stay_holes(scene, tmp_path, nodata, scale, holes):
    scene[:, :holes] = nodata
    scene.assign_attrs(scale_factor=scale, add_offset=-5 * (scale != 1)).rio.write_nodata(nodata).rio.to_raster(
        tmp_path / "in.tif"
    )
    opened = rioxarray.open_rasterio(tmp_path / "in.tif", masked=True, mask_and_scale=scale != 1)
    for dtype in ("uint8", None):
        opened.clhe.stretch(dtype=dtype).rio.to_raster(tmp_path / "out.tif")
        with rasterio.open(tmp_path / "out.tif") as written:
            assert written.nodata is not None
            assert_same(written.read_masks() == 0, scene.values == nodata)


def test_masks_go_by_label(scene):
    mask = scene[0] > 2000
    expected = clhe.equalize(scene.values, axes="CYX", mask=mask.values)
    ascending = mask.sortby("y").assign_coords(y=lambda it: it.y + 1e-9)
    assert_same(scene.clhe.equalize(mask=ascending).values, expected)
    with pytest.raises(ValueError, match="other coordinates along 'x'"):
        scene.clhe.equalize(mask=mask.assign_coords(x=mask.x + 0.05))


def test_a_plain_mask_lies_as_the_array_does(scene):
    turned = scene[0].T
    mask = turned.values > 2000
    assert_same(turned.clhe.equalize(mask=mask).values, clhe.equalize(turned.values, mask=mask))


@pytest.mark.parametrize("times", [1, 2])
def test_a_volume_for_each_time(times):
    series = xr.DataArray(noise((times, 6, 20, 20)) // 2, dims=("time", "z", "y", "x"))
    expected = np.stack([clhe.clahe(volume, axes="ZYX", grid=2) for volume in series.values])
    assert_same(series.clhe.clahe(grid=2).values, expected)


@pytest.mark.parametrize("name", ["_FillValue", "nodata", "missing_value"])
def test_a_references_nodata_is_left_out(scene, name):
    reference = scene[0].copy().assign_attrs({name: 60000})
    reference[:10] = 60000
    assert_same(scene[1].clhe.match(reference).values, clhe.match(scene[1].values, reference.values[10:]))


def test_a_references_bands_and_units(scene):
    units = {"scale_factor": 0.01, "units": "K"}
    result = scene.clhe.match(reference=scene[::-1].assign_attrs(units), color="channels")
    assert_same(result.values, scene.values)
    assert units.items() <= result.attrs.items()
    assert "units" not in scene.clhe.match(scene.assign_attrs(units), dtype="uint8").attrs


def test_a_masked_dask_mask(scene):
    image, mask = scene.values[0], np.ma.MaskedArray(scene.values[1] > 200, scene.values[2] > 500)
    for given in (image, da.from_array(image, 7)):
        assert_same(np.asarray(clhe.equalize(given, mask=da.from_array(mask, 9))), clhe.equalize(image, mask=mask))


def test_annotations_are_kept(scene):
    def costly(block):
        return block + 1

    with dask.annotate(retries=3, resources={"GPU": 1}):
        source = da.from_array(scene.values[0], 10).map_blocks(costly)
    layers = [layer for name, layer in clhe.clahe(source).dask.layers.items() if name.startswith("costly")]
    assert len(layers) > 2
    assert [layer.annotations for layer in layers] == [{"retries": 3, "resources": {"GPU": 1}}] * len(layers)


def test_a_dask_that_lacks_what_we_copy_graphs_with():
    code = """
        import dask.array as da, dask._task_spec, numpy as np, clhe
        del dask._task_spec.convert_legacy_graph
        image = np.arange(400).reshape(20, 20).astype("uint8") // 2
        lazy = clhe.equalize(da.from_array(image, 7) + 0, device="numpy")
        print((lazy.compute() == clhe.equalize(image, device="numpy")).all())
    """
    done = python(code)
    assert done.stdout == "True\n", done.stderr
    assert "whole image in memory" in done.stderr


def test_grey_from_described_bands(scene, tmp_path):
    scene.assign_attrs(long_name=("red", "green", "blue")).rio.to_raster(tmp_path / "in.tif")
    rioxarray.open_rasterio(tmp_path / "in.tif").clhe.auto_tone(color="gray").rio.to_raster(tmp_path / "out.tif")
    with rasterio.open(tmp_path / "out.tif") as written:
        assert_same(written.read(1), clhe.auto_tone(scene.values, axes="CYX", color="gray"))


def test_a_dataset_and_ranges_from_arrays(scene):
    dataset = xr.Dataset({"red": scene[0].drop_vars("band"), "all": scene, "gain": ("band", [1, 2, 3])}, attrs={"a": 1})
    result = dataset.clhe.stretch(in_range=(scene.min(), scene.chunk().max()), gamma=2)
    ends = int(scene.min()), int(scene.max())
    assert_same(result.red.values, clhe.stretch(scene.values[0], in_range=ends, gamma=2))
    assert (result.gain.values.tolist(), result.attrs, result.rio.crs) == ([1, 2, 3], {"a": 1}, scene.rio.crs)
    assert_same(dataset.clhe.match(dataset).red.values, scene.values[0])
    with pytest.raises(ValueError, match="no variable has both y and x"):
        dataset[["gain"]].clhe.stretch()
