"""What clhe promises of every method. Each promise takes a method's declaration, a dtype, a device and a folder."""

import pickle
from functools import partial

import dask.array as da
import formulas
import numpy as np
import pytest
import xarray as xr
from PIL import Image
from samples import at_depth, in_levels, own_arguments, picture, pictures, run, values_of_keywords
from support import assert_same, assert_within, noise, photo

import clhe
import clhe.xarray
from clhe.arrays import prepared
from clhe.selection import with_tuning

PROMISES = {}


def promise(function):
    PROMISES[function.__name__] = function
    return function


def assert_equal(actual, expected):
    """Integers must be the same bytes, and floats in 0..1 agree to 1e-5."""
    if expected.dtype.kind == "f":
        np.testing.assert_allclose(actual, expected, rtol=0, atol=1e-5, strict=True)
    else:
        assert_same(actual, expected)


def assert_given_back(method, result, image):
    """OpenCV's 8-bit YCrCb, which some methods go through, loses a level on its way there and back."""
    if image.dtype == np.uint8 and image.ndim == 3 and method.color == "ycrcb":
        assert_within(result, image, 1)
    else:
        assert_equal(result, image)


def left_half(image):
    return np.broadcast_to(np.arange(image.shape[1]) < image.shape[1] // 2, image.shape[:2])


def fitted(method, image, **keywords):
    return clhe.fit(method.function, image, **own_arguments(method, image.dtype, image) | keywords)


@promise
def every_layout_gives_numpys_bytes(method, dtype, device, folder):
    for image in pictures(method, dtype):
        assert_equal(run(method, image, device=device), run(method, image, device="numpy"))
    rgb = picture(dtype)
    expected, own = run(method, rgb, device="numpy"), own_arguments(method, dtype)
    call = partial(method.function, device=device)
    assert_equal(call(rgb[::-1].copy()[::-1], **own), expected)
    planes = {name: each.transpose(2, 0, 1).copy() for name, each in ({"image": rgb} | own).items()}
    assert_equal(call(**planes, axes="CYX").transpose(1, 2, 0), expected)
    with_alpha = np.dstack([rgb, rgb[::-1, :, 0]])
    assert_equal(call(with_alpha, **own, alpha=True), np.dstack([expected, with_alpha[..., 3]]))


@promise
def a_warm_call_gives_what_a_cold_one_gave(method, dtype, device, folder):
    image = pictures(method, dtype)[-1]
    shared = {"out_range": [tuple(at_depth(np.array([low, 200]), dtype).tolist()) for low in (16, 30)]}
    for name, values in (values_of_keywords(method) | shared).items():
        cold = []
        for value in values:
            prepared.forget()
            cold.append(run(method, image, device=device, **{name: value}))
        for value, expected in [*zip(values, cold, strict=True)] * 2:
            run(method, image[::-1].copy(), device=device, **{name: value})
            assert_same(run(method, image, device=device, **{name: value}), expected)


@promise
def a_mapping_gives_what_the_call_gives(method, dtype, device, folder):
    image = picture(dtype) * 3 if np.dtype(dtype).kind == "f" else picture(dtype)  # floats may lie beyond 0..1
    if not method.has_tables:
        with pytest.raises(ValueError, match="no lookup table"):
            fitted(method, image)
        return
    for strength in (1, 0.6):
        expected = run(method, image, strength=strength, device=device)
        mapping = fitted(method, image, strength=strength, device=device)
        mapping.save(folder / "look.json")
        for each in (mapping, clhe.Mapping.load(folder / "look.json"), pickle.loads(pickle.dumps(mapping))):
            assert_same(each(image, device=device), expected)
            assert each.ranges == mapping.ranges
        if method.is_global:
            assert_same(mapping(image[25:, :9], device=device), expected[25:, :9])
        else:
            with pytest.raises(ValueError, match="fitted size"):
                mapping(image[:, :30])


@promise
def pieces_chunks_and_a_batch_give_what_the_call_gives(method, dtype, device, folder):
    image, own = picture(dtype), own_arguments(method, dtype) | {"device": device}
    expected = method.function(image, **own)
    assert_same(method.function(da.from_array(image, (25, 30, 3)), **own).compute(), expected)
    batch = method.function(np.stack([picture(dtype, "astronaut"), image]), axes="NYXC", **own)
    assert_same(batch[1], expected)
    if device.id != "numpy":
        assert_same(method.function(image, **own | {"device": with_tuning(device, max_piece=2500)}), expected)


@promise
def strength_0_gives_the_image_back(method, dtype, device, folder):
    for image in pictures(method, dtype):
        flat = np.full_like(image, image.max())
        for each in (image, flat):
            assert_given_back(method, run(method, each, strength=0, device=device), each)
        assert_same(run(method, image, strength=0, mask=np.zeros(image.shape[:2], bool), device=device), image)


@promise
def what_is_left_out_changes_nothing_and_comes_back(method, dtype, device, folder):
    image = picture(dtype)
    mask, nodata = left_half(image), at_depth(np.array(255), dtype).item()
    junk, holed, gapped = image.copy(), image.copy(), image.copy()
    junk[~mask], holed[~mask] = noise(image.shape, dtype)[~mask], nodata
    cases = [(junk, {"mask": mask}), (holed, {})]
    if image.dtype.kind == "f":
        gapped[~mask] = np.nan
        cases.append((gapped, {}))
    expected = run(method, np.ma.masked_where(holed == nodata, junk), nodata=nodata, device=device).data
    for each, keywords in [(image, {"mask": mask}), *cases]:
        result = run(method, each, nodata=nodata, device=device, **keywords)
        assert_same(result[~mask], each[~mask])
        if image.dtype.kind == "u" or not keywords:
            assert_same(result[mask], expected[mask])
        elif method.scale == "filled":  # with a mask, it fills the image's own range
            own, enhanced = np.float32(each[each != nodata]), np.float32(result[mask])
            assert own.min() <= enhanced.min() < enhanced.max() <= own.max()


@promise
def every_way_in_gives_the_same_bytes(method, dtype, device, folder):
    """Of a cut-out, whose transparent pixels hold junk."""
    image, own = picture(dtype), own_arguments(method, dtype) | {"device": device}
    shown = left_half(image)
    cutout = np.dstack(
        [np.where(shown[..., None], image, noise(image.shape, dtype)), at_depth(255 * shown, dtype) * shown]
    )
    expected = method.function(cutout, **own)
    marked = method.function(np.ma.masked_array(image, np.broadcast_to(~shown[..., None], image.shape)), **own)
    if image.dtype.kind != "i":
        assert_same(expected[shown, :3], marked.data[shown])
    ways = [xr.DataArray(cutout, dims=("y", "x", "rgba")), clhe.io.read(clhe.io.encode(cutout, format="tif"))]
    for each in [*ways, *([Image.fromarray(cutout)] if dtype == np.uint8 else [])]:
        result = method.function(each, **own)
        assert isinstance(result, type(each))
        assert_same(np.asarray(result), expected)
        if method.has_tables:
            assert_same(np.asarray(clhe.fit(method.function, each, **own)(each, device=device)), expected)


@promise
def a_flat_image_passes_through(method, dtype, device, folder):
    for image in pictures(method, dtype):
        for level in (0, 90, 255):
            flat = at_depth(np.full(image.shape, level), dtype)
            result = run(method, flat, device=device)
            if method.flat == "unchanged":
                assert_same(result, flat)
            elif method.flat == "raised":
                assert (result >= flat).all()
            else:
                reference = own_arguments(method, dtype, image)["reference"]
                assert in_levels(result).min() >= min(level, in_levels(reference).min()) - 1


@promise
def a_flat_channel_or_faint_noise_never_turns_black(method, dtype, device, folder):
    image = picture(dtype)
    image[..., 2] = at_depth(np.array(180), dtype)
    result = run(method, image, device=device, **({} if method.mixes_channels else {"color": "channels"}))
    if method.flat == "unchanged" and not method.mixes_channels:
        assert_same(result[..., 2], image[..., 2])
    assert in_levels(result[..., 2]).min() > 20
    faint = at_depth(156 + noise(image.shape, np.float64) / 13, dtype)  # in 16 bits, twenty levels
    assert in_levels(run(method, faint, device=device)).mean() > 20


@promise
def what_a_mapping_has_not_seen_passes_through(method, dtype, device, folder):
    if not method.has_tables:
        return
    image = picture(dtype)
    nothing = fitted(method, image, mask=np.zeros(image.shape[:2], bool), device=device)
    assert_given_back(method, nothing(image, device=device), image)

    corner = np.zeros(image.shape[:2], bool)
    corner[:14, :14] = True
    mapping = fitted(method, image, mask=corner, device=device)
    result = mapping(image, device=device)
    assert_equal(result, mapping(image, device="numpy"))
    assert_same(mapping(image, mask=corner, device=device), run(method, image, mask=corner, device=device))
    assert_equal(result[corner], run(method, image, mask=corner, device=device)[corner])
    if not method.is_global and mapping._learned.plan.windows.blend != "background":  # which is extrapolated
        assert_given_back(method, result[:, -8:], image[:, -8:])


@promise
def every_depth_looks_alike(method, dtype, device, folder):
    def spanning(name):
        """Deep data has its range measured, so the picture must use both ends of it."""
        return np.rint(formulas.stretch(photo(name)[::2, ::2] * 1.0) * 1.3 - 30).clip(0, 255)

    def result_in(depth):
        own = {name: at_depth(spanning("chelsea"), depth) for name in own_arguments(method, depth)}
        return in_levels(method.function(at_depth(spanning("coffee"), depth), device=device, **own))

    assert np.abs(result_in(dtype) - result_in(np.uint8)).mean() <= 3


@promise
def the_curve_is_the_documented_one(method, dtype, device, folder):
    formula = getattr(formulas, method.function.__name__, None)
    if formula is None:
        pytest.skip("its definition is not short")
    image = pictures(method, dtype)[-1]
    own = {name: in_levels(each) for name, each in own_arguments(method, dtype, image).items()}
    # A matrix adds the variance of rounding, which shows in 8 bits.
    bound = 0.51 if not method.mixes_channels or dtype != np.uint8 else 1.5
    assert_within(in_levels(run(method, image, device=device)), formula(in_levels(image), **own), bound)


@promise
def the_ranges_of_a_mapping_are_where_it_rises(method, dtype, device, folder):
    if not method.in_range_is_ends:
        return
    image = pictures(method, dtype)[-1]
    mapping = fitted(method, image, device=device)
    assert_within(in_levels(run(method, image, in_range=mapping.ranges, device=device)), in_levels(mapping(image)), 1)


@promise
def gamma_bends_every_depth_alike(method, dtype, device, folder):
    if "gamma" in method.keywords:
        plain, bent = (
            in_levels(run(method, pictures(method, dtype)[-1], gamma=each, device=device)) for each in (1, 2)
        )
        assert_within(255 * (bent / 255) ** 2, plain, 1.5)


@promise
def steady_and_xarray_give_what_the_function_gives(method, dtype, device, folder):
    image = picture(dtype)
    for name, (value, _) in values_of_keywords(method).items():
        keywords = own_arguments(method, dtype) | {name: value, "device": device}
        expected = method.function(image, **keywords)
        accessor = xr.DataArray(image, dims=("y", "x", "band")).clhe
        if method.function.__name__ in clhe.__all__:
            assert_same(getattr(accessor, method.function.__name__)(**keywords).values, expected)
        if method.has_tables:
            steady = clhe.Steady(method.function, **keywords)
            for _ in range(2):
                assert_equal(steady(image), expected)


@promise
def a_fade_stays_a_fade(method, dtype, device, folder):
    if not method.has_tables:
        return
    scene, own = in_levels(picture(np.uint8)) * 2 - 24, own_arguments(method, dtype) | {"device": device}
    for end in (3, 252):
        blank = end + np.random.default_rng(0).normal(0, 0.7, scene.shape)
        shares = [*np.linspace(0, 1, 13), 1, 1, *np.linspace(1, 0, 13)]
        frames = [at_depth((scene + (blank - scene) * share).clip(0, 255), dtype) for share in shares]
        results = list(map(clhe.Steady(method.function, **own), frames))
        for share, frame, result in zip(shares, frames, results, strict=True):
            if share > 0.9:
                assert np.abs(in_levels(result) - in_levels(frame)).mean() <= (1.5 if share == 1 else 8)
        assert np.abs(in_levels(results[-1]) - in_levels(results[0])).mean() <= 8
        flat = at_depth(np.full(scene.shape, end), dtype)
        assert_given_back(method, clhe.Steady(method.function, **own)(flat), flat)
