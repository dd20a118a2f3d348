import contextlib
import json
import weakref
from functools import partial

import dask.array as da
import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image
from support import ROOT, assert_same, context_on, noise, small, thorough

import clhe
from clhe.arrays.host import HostArrays
from clhe.mapping import json_file
from clhe.mapping.packing import packed

JOBS = {
    "auto": (clhe.auto_tone, {}),
    "exposure": (clhe.correct_exposure, {"shadows": 1.5}),
    "equalize": (clhe.equalize, {"strength": 0.7}),
    "stretch": (clhe.stretch, {"gamma": 1.5}),
    "percentiles": (clhe.stretch, {"percentiles": (2, 98)}),
    "clahe": (clhe.clahe, {"grid": (2, 3), "clip_limit": np.inf}),
    "region": (clhe.region_equalize, {"grid": 2}),
    "match": (clhe.match, {}),
}


def job_for(name, image):
    method, keywords = JOBS[name]
    return method, keywords | ({"reference": np.sort(image, axis=0)[10:40]} if name == "match" else {})


def dim(dtype=np.uint8, color=True):
    image = small(np.uint16, color) // 3 + 2000
    return {"uint8": image >> 8, "int32": image * 1000.0, "float32": image / 65535, "float64": image + 1e12}.get(
        np.dtype(dtype).name, image
    ).astype(dtype)


@pytest.mark.parametrize("dtype", [np.int32, np.float64])
@pytest.mark.parametrize("name", JOBS)
def test_wide_numbers_keep_their_offset_in_a_file(tmp_path, name, dtype):
    image = dim(dtype)
    method, keywords = job_for(name, image)
    clhe.fit(method, image, device="numpy", **keywords).save(tmp_path / "look.json")
    assert_same(
        clhe.Mapping.load(tmp_path / "look.json")(image, device="numpy"), method(image, device="numpy", **keywords)
    )


def test_every_kind_of_array():
    image, queue = dim(color=False), cl.CommandQueue(context_on(clhe.device().id))
    expected = clhe.equalize(image)
    kinds = [
        Image.fromarray(image),
        da.from_array(image, 30),
        np.ma.MaskedArray(image),
        cl_array.to_device(queue, image),
    ]
    for each in kinds:
        result = clhe.fit(clhe.equalize, each)(each)
        assert isinstance(result, type(each))
        assert_same(result.get() if hasattr(result, "queue") else np.asarray(result), expected)


def test_several_images_count_as_one_and_a_batch_stays_apart():
    frames = [dim(), dim()[:20] // 2]
    pooled = clhe.fit(clhe.equalize, frames)
    assert_same(np.vstack([pooled(each) for each in frames]), clhe.equalize(np.vstack(frames)))
    batch = np.stack([dim(), dim() // 2])
    assert_same(pooled(batch)[0], pooled(batch[0]))
    apart = clhe.fit(clhe.stretch, batch, axes="NYXC", strength=[0.5, 1])
    assert_same(apart(batch), clhe.stretch(batch, axes="NYXC", strength=[0.5, 1]))
    assert_same(clhe.fit(clhe.equalize, [batch], axes="NYXC")(batch[1]), clhe.fit(clhe.equalize, list(batch))(batch[1]))


def test_a_mask_is_counted_but_not_kept():
    image = np.array([[10, 20, 30, 200]], np.uint8)
    mapping = clhe.fit(clhe.stretch, image, mask=image < 100)
    assert (mapping.ranges, mapping(image).tolist()) == ([(10, 30)], [[0, 128, 255, 255]])
    assert mapping(image, mask=image > 10).tolist() == [[10, 128, 255, 255]]
    assert mapping(image, nodata=200).tolist() == [[0, 128, 255, 200]]


def test_a_nan_gets_a_level_to_itself_though_the_fitted_image_had_none():
    mapping = clhe.fit(clhe.stretch, np.array([[1, 3]], np.float32), dtype=np.uint8)
    assert mapping(np.array([[1, 3]], np.float32)).tolist() == [[0, 255]]
    assert mapping(np.array([[1, 3, np.nan]], np.float32)).tolist() == [[1, 255, 0]]


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
@pytest.mark.parametrize("bands", [1, 3, 6])
def test_ranges_are_the_percentiles_and_can_be_typed_back(device, dtype, bands):
    image = np.concatenate([dim(dtype), dim(dtype)[::-1] / 2], axis=2).astype(dtype)[..., :bands]
    keywords = {"color": "channels", "axes": "YXC", "dtype": np.uint8, "device": device}
    mapping = clhe.fit(clhe.stretch, image, percentiles=(2, 98), **keywords)
    assert_same(np.array(mapping.ranges, dtype), np.percentile(image, (2, 98), (0, 1), method="inverted_cdf").T)
    assert_same(clhe.stretch(image, in_range=mapping.ranges, **keywords), mapping(image, device=device))


@pytest.mark.parametrize("method", [partial(clhe.equalize, rule="textbook"), clhe.clahe, clhe.auto_tone])
def test_a_range_for_each_band(device, method):
    image, ranges = small(np.uint16, color=True), [(0, 65535), (9000, 30000), (20000, 20100)]
    each = [method(image[..., band], in_range=ranges[band], device="numpy") for band in range(3)]
    assert_same(method(image, in_range=ranges, device=device), np.dstack(each))
    with pytest.raises(ValueError, match="2 pairs, but image has 3 bands"):
        method(image, in_range=ranges[:2])
    with pytest.raises(ValueError, match="needs color='channels'"):
        method(image, in_range=ranges, color="lab")


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32, np.float64])
@pytest.mark.parametrize("name", ["equalize", "stretch", "auto"])
def test_curves_are_what_is_applied(name, dtype):
    image = dim(dtype)
    method, keywords = job_for(name, image)
    mapping = clhe.fit(method, image, color="channels", device="numpy", **keywords)
    levels, values = mapping.curves()
    assert len(levels) == len(values) == 3
    result = mapping(image, device="numpy")
    for band in range(3):
        drawn = np.interp(image[..., band], levels[band], values[band])
        assert np.abs(drawn - result[..., band]).max() <= (0 if dtype in (np.uint8, np.uint16) else 0.01)


def test_an_image_that_does_not_fit_is_refused():
    mapping = clhe.fit(clhe.clahe, dim(), color="lab")
    for image, cause in [
        (dim(np.uint16), "fitted on uint8, but image is uint16"),
        (dim(color=False), "fitted on 3 bands, but image has 1"),
        (dim()[..., :2], "fitted on 3 bands, but image has 1"),
        (dim()[:50], "only images of the fitted size"),
    ]:
        with pytest.raises(ValueError, match=cause):
            mapping(image)
    with pytest.raises(ValueError, match="same depth"):
        clhe.fit(clhe.equalize, [dim(), dim(np.uint16)])
    with pytest.raises(ValueError, match="no lookup table"):
        clhe.fit(clhe.sliding_clahe, dim())
    with pytest.raises(ValueError, match="not tiles"):
        mapping.save("look.cube")


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("mapping") / "look.json"
    clhe.fit(clhe.stretch, dim(np.uint16), percentiles=(1, 99), bits=15, device="numpy").save(path)
    return path


JUNK = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=3), partial(st.lists, max_size=3), max_leaves=4
)


def signed(path, fields):
    """Write a file with a digest that fits, or every change would be refused for that."""
    fields = {name: value for name, value in fields.items() if name != "digest"}
    path.write_text(json.dumps(fields | {"digest": json_file._digest_of(json.dumps(fields))}))
    return path


@settings(max_examples=300)
@given(st.data(), JUNK)
def test_any_damaged_field_gives_a_value_error_or_a_mapping_that_runs(saved, data, junk):
    fields = json.loads(saved.read_text())
    within = data.draw(st.sampled_from([fields, *(each for each in fields.values() if isinstance(each, dict))]))
    within[data.draw(st.sampled_from(sorted(within)))] = junk
    path = signed(saved.with_name("damaged.json"), fields)
    try:
        result = clhe.Mapping.load(path)(dim(np.uint16), device="numpy")
    except ValueError as error:
        assert "mapping" in str(error)
    else:
        assert result.shape == dim().shape


def test_files_that_are_refused(saved, monkeypatch):
    text, path = saved.read_text(), saved.with_name("other.json")
    for content, cause in [
        (text[:-40], "not whole JSON"),
        ("[" * 10**5, "not whole JSON"),
        ("{}", "not a mapping of clhe's"),
        (text.replace('"version": 3', '"version": 4'), "version 4.*upgrade"),
        (text[:-30] + "AAAA" + text[-26:], "damaged mapping"),
        (text.replace('"bits": 15', '"bits": 12'), "damaged mapping"),
    ]:
        path.write_text(content)
        with pytest.raises(ValueError, match=cause):
            clhe.Mapping.load(path)
    monkeypatch.setattr(json_file, "LARGEST", 100)
    with pytest.raises(ValueError, match="larger than"):
        clhe.Mapping.load(saved)


@pytest.mark.parametrize("release", ["0.3", "0.4"])
def test_an_edited_file_of_an_earlier_release_is_refused(tmp_path, release):
    fields, path = (
        json.loads((ROOT / f"tests/released/stored_{release}/Mapping_of_stretch.json").read_text()),
        tmp_path / "a",
    )
    for changes in (
        {"ranges": [[0, 255]]},
        {"keywords": {"gamma": 2.2}},
        {"keywords": {"strength": 0.3}},
        {"out_range": [0, 100]},
        {"unit": [0, 1]},
        {"shifts_and_scales": [[[[1]]], [[[2]]]]},
        {"dtype": "(2,3"},
    ):
        path.write_text(json.dumps(fields | changes))
        with pytest.raises(ValueError, match="damaged mapping"):
            clhe.Mapping.load(path)


def test_the_label_has_no_bearing_on_the_result(saved):
    fields = json.loads(saved.read_text()) | {"label": {"method": "of a later release", "keywords": {"bits": 3}}}
    relabelled = clhe.Mapping.load(signed(saved.with_name("relabelled.json"), fields))
    assert_same(relabelled(dim(np.uint16), device="numpy"), clhe.Mapping.load(saved)(dim(np.uint16), device="numpy"))


def test_a_file_without_its_digest_is_refused(tmp_path):
    clhe.fit(clhe.clahe, small(), device="numpy").save(path := tmp_path / "look.json")
    path.write_text(json.dumps({name: it for name, it in json.loads(path.read_text()).items() if name != "digest"}))
    with pytest.raises(ValueError, match="no 'digest'"):
        clhe.Mapping.load(path)


def test_a_file_that_an_editor_has_only_laid_out_anew_is_read(tmp_path):
    mapping = clhe.fit(clhe.stretch, dim(np.float32), gamma=2.0, device="numpy")
    mapping.save(path := tmp_path / "look.json")
    text = json.dumps(json.loads(path.read_text()), indent=4, sort_keys=True).replace("2.0", "2")
    path.write_text(text, "utf-8-sig", newline="\r\n")
    assert clhe.Mapping.load(path).ranges == mapping.ranges


@settings(max_examples=40)
@given(st.sampled_from(["bounds", "tables"]), st.integers(0, 11), st.sampled_from([-1, 0, 0.5, 7, 255, 300, 1e9]))
def test_no_number_in_a_file_makes_a_kernel_differ_from_numpy(opencl, tmp_path_factory, part, place, value):
    path, image = tmp_path_factory.getbasetemp() / "numbers.json", small()
    for method, own in ((clhe.equalize, {}), (clhe.stretch, {}), (clhe.clahe, {"grid": 2})):
        mapping = clhe.fit(method, image // 2, device="numpy", **own)
        mapping.save(path)
        numbers = mapping.__getstate__()[part].copy()
        numbers.flat[place % numbers.size] = value
        with contextlib.suppress(ValueError):
            mapping = clhe.Mapping.load(signed(path, json.loads(path.read_text()) | {part: packed(numbers)}))
        assert_same(mapping(image, device=opencl), mapping(image, device="numpy"))


def test_a_flood_of_values_is_refused_before_it_is_parsed(tmp_path, monkeypatch):
    (tmp_path / "flood.json").write_text(f"[{'[],' * 5_000_000}[]]")
    monkeypatch.setattr(json, "loads", None)
    with pytest.raises(ValueError, match=r"more than \d+ values"):
        clhe.Mapping.load(tmp_path / "flood.json")


def test_fit_drops_each_histogram_of_a_list_before_it_makes_the_next(monkeypatch):
    made, summarize = [], HostArrays.summarize

    def watched(*arguments):
        assert sum(each() is not None for each in made) <= 2
        made.append(weakref.ref(counts := summarize(*arguments)))
        return counts

    monkeypatch.setattr(HostArrays, "summarize", watched)
    clhe.fit(clhe.equalize, [dim(np.uint16)] * 10, device="numpy")
    assert len(made) >= 10


@pytest.mark.parametrize("axes", ["YX", thorough("ZYX")])
def test_no_black_line_runs_through_the_centres_of_empty_tiles(device, axes):
    image = noise((16,) * len(axes)) // 2 + 120
    for corner in (slice(0, 4), slice(12, 16)):
        mask = np.zeros(image.shape, bool)
        mask[(corner,) * len(axes)] = True
        mapping = clhe.fit(clhe.clahe, image, grid=4, axes=axes, mask=mask, device=device)
        result = mapping(image, device=device)
        assert_same(result, mapping(image, device="numpy"))
        assert result.min() > 0


@pytest.mark.parametrize("dtype", [np.float16, np.float32, np.float64])
def test_a_weak_mapping_of_floats_does_not_depend_on_the_image(dtype):
    image = np.linspace(0, 1000, 101).astype(dtype)[None]
    mapping = clhe.fit(clhe.stretch, image, strength=0.5)
    assert mapping(image)[0, 20] == mapping(image[:, :21].copy())[0, 20] == pytest.approx(0.2, abs=1e-3)
