"""Holds every declared method to every promise. A new method joins by being declared."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from promises import PROMISES, assert_equal, fitted
from samples import at_depth, own_arguments, picture, run, values_of_keywords
from support import COLORS, assert_same, noise, thorough

import clhe
from clhe.methods.declaring import METHODS

OF_THE_KERNELS = ("every_layout_gives_numpys_bytes", "what_is_left_out_changes_nothing_and_comes_back")
each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)
each_promise = pytest.mark.parametrize("promise", PROMISES.values(), ids=PROMISES)


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32", thorough("int16"), thorough("float64")])
@each_method
@each_promise
def test_on_numpy(promise, method, dtype, tmp_path):
    promise(method, np.dtype(dtype), clhe.device("numpy"), tmp_path)


@pytest.mark.parametrize("dtype", ["uint8", thorough("uint16"), thorough("float32")])
@each_method
@each_promise
def test_on_opencl(opencl, promise, method, dtype, tmp_path):
    if opencl.kernels == "gpu" and dtype != "uint8" and promise.__name__ not in OF_THE_KERNELS:
        pytest.skip("the CPU kernels are held to it at this depth, and both sets give the same bytes")
    promise(method, np.dtype(dtype), opencl, tmp_path)


@each_method
def test_a_pale_picture_looks_the_same_in_float64(method):
    pale = 0.55 + picture(np.float64) * [0.35, 0.3, 0.2]
    wide, narrow = (run(method, pale.astype(dtype), device="numpy") for dtype in (np.float64, np.float32))
    assert abs(wide - narrow).mean() < 1 / 255


@each_method
def test_the_command_gives_what_the_function_gives(cli, method):
    image, own = picture(np.uint16), own_arguments(method, np.uint16)
    for name, array in ({"image": image} | own).items():
        np.save(f"{name}.npy", array)
    words = ["--method", method.name, *(word for name in own for word in (f"--{name}", f"{name}.npy"))]
    for name, (value, _) in values_of_keywords(method).items():
        text = ("," if method.keywords[name].value_type == "pair" else "x").join(map(str, np.atleast_1d(value)))
        cli("run", "image.npy", "-fo", "out.npy", "--device", "numpy", *words, f"--{name.replace('_', '-')}", text)
        assert_same(np.load("out.npy"), method.function(image, device="numpy", **own, **{name: value}))


@each_method
def test_it_is_plotted(cli, method, monkeypatch):
    drawn, own = [], own_arguments(method, np.uint8)
    monkeypatch.setattr("clhe.plotting.figures.save", lambda figure, *_: drawn.append(figure))  # which takes the time
    for name, array in ({"image": picture(np.uint8)} | own).items():
        np.save(f"{name}.npy", array)
    words = (word for name in own for word in (f"--{name}", f"{name}.npy"))
    cli("plot", "image.npy", "--device", "numpy", "--method", method.function.__name__, *words)
    titles = [axes.get_title() for axes in drawn[0].axes]
    assert any(title.startswith("the curve") for title in titles) == method.has_curves


@pytest.mark.parametrize("method", [it for it in METHODS.values() if it.has_curves], ids=lambda it: it.name)
@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
def test_its_curves_rise(method, dtype):
    image = picture(np.dtype(dtype))
    levels, values = fitted(method, image, device="numpy").curves()
    assert levels.shape == values.shape
    assert (np.diff(values.astype(float)) >= -1e-6).all()
    assert (values[:, -1] > values[:, 0]).any()


@pytest.mark.thorough
@each_method
def test_torch_gives_what_the_function_gives(method):
    torch = pytest.importorskip("torch")
    from clhe.torch import Enhance

    def tensor(image):
        return torch.from_numpy(image.transpose(2, 0, 1).copy())

    image, own = picture(np.uint8), own_arguments(method, np.uint8)
    for name, (value, _) in values_of_keywords(method).items():
        keywords = {name: value, "device": "numpy"}
        module = Enhance(method.function, **{key: tensor(each) for key, each in own.items()}, **keywords)
        assert_same(module(tensor(image)).numpy().transpose(1, 2, 0), method.function(image, **own, **keywords))
    cutout = np.dstack([image, np.uint8(255) * (image[..., 0] > 50)])
    result = method.function(tensor(cutout), device="numpy", **{key: tensor(each) for key, each in own.items()})
    assert_same(result.numpy().transpose(1, 2, 0), method.function(cutout, device="numpy", **own))


@st.composite
def calls(draw, dtypes, colors):
    """A method with tables, an image, a mask and keywords."""
    method = draw(st.sampled_from([each for each in METHODS.values() if each.has_tables]))
    dtype, seed = draw(st.sampled_from(dtypes)), draw(st.integers(0, 99))
    low = draw(st.integers(0, 255))
    spread = draw(st.sampled_from([0, 0.05, 2, 255])) * noise((24, 32, 3), np.float64, seed)
    image = at_depth((low + spread).clip(0, 255), dtype)
    (top, bottom), (left, right) = (sorted(draw(st.tuples(*[st.integers(0, side)] * 2))) for side in (24, 32))
    mask = np.zeros((24, 32), bool)
    mask[top:bottom, left:right] = True
    keywords = {"strength": draw(st.sampled_from([1, 0.5, 0]))}
    if not method.mixes_channels:
        keywords["color"] = draw(st.sampled_from(colors))
    return method, image, mask, keywords


@settings(max_examples=300)
@given(call=calls(["u1", "u2", "i2", "i4", "f2", "f4", "f8"], [None, *COLORS[:-1]]))
def test_depth_mask_strength_and_a_mapping_together(tmp_path_factory, call):
    method, image, mask, keywords = call
    expected = run(method, image, mask=mask, device="numpy", **keywords)
    assert_same(expected[~mask], image[~mask])
    path = tmp_path_factory.getbasetemp() / "together.json"
    fitted(method, image, mask=mask, device="numpy", **keywords).save(path)
    mapping = clhe.Mapping.load(path)
    assert_same(mapping(image, mask=mask, device="numpy"), expected)

    other = np.where(mask[..., None], image, at_depth(noise(image.shape, np.float64) * 255, image.dtype))
    assert_same(mapping(other, device="numpy")[mask], expected[mask])


@pytest.mark.thorough
@settings(max_examples=150)
@given(call=calls(["u1", "u2"], [None, "channels"]))
def test_the_same_on_opencl(opencl, call):
    method, image, mask, keywords = call
    mapping = fitted(method, image, mask=mask, device=opencl, **keywords)
    assert_equal(
        mapping(image, device=opencl),
        fitted(method, image, mask=mask, device="numpy", **keywords)(image, device="numpy"),
    )


@each_method
def test_the_command_and_clhe_io_write_the_same_file(cli, method):
    image, own = picture(np.uint8), own_arguments(method, np.uint8)
    cutout = np.dstack([image, np.uint8(255) * (image[..., 0] > 50)])
    for name, array in ({"image": cutout} | own).items():
        clhe.io.write(array, f"{name}.png")
    words = (word for name in own for word in (f"--{name}", f"{name}.png"))
    cli("run", "image.png", "-o", "out.png", "--device", "numpy", "--method", method.name, *words)
    result = method.function(clhe.io.read("image.png"), device="numpy", **own)
    assert Path("out.png").read_bytes() == clhe.io.encode(result)
    assert_same(result.pixels, method.function(cutout, device="numpy", **own))
