import pickle

import numpy as np
import pytest
from support import assert_same, small

import clhe

GREY, RGB, BANDS = small(), small(color=True), np.zeros((9, 9, 5), np.uint8)
READ_ONLY = np.broadcast_to(np.uint8(0), GREY.shape)
NAN = float("nan")


@pytest.mark.parametrize(
    ("function", "image", "options", "error", "message"),
    [
        (clhe.equalize, GREY[:0], {}, ValueError, "image is empty"),
        (clhe.equalize, GREY.astype(complex), {}, TypeError, r"complex128.*astype\(np.float32\)"),
        (clhe.equalize, GREY, {"dtype": np.int32}, ValueError, "dtype must be one of uint8, uint16"),
        (clhe.equalize, GREY, {"dtype": "byte-sized"}, ValueError, "dtype must be one of"),
        (clhe.equalize, RGB, {"mask": "alpha"}, ValueError, "needs an alpha channel"),
        (clhe.equalize, RGB, {"mask": "red"}, ValueError, "must be one of alpha"),
        (clhe.equalize, small(np.uint16), {"rule": "pillow"}, ValueError, "for uint8 only"),
        (clhe.equalize, GREY > 0, {}, TypeError, r"bool.*astype\(np.uint8\)"),
        (clhe.equalize, "photo.png", {}, TypeError, "image must be an array"),
        (clhe.equalize, GREY[0], {}, ValueError, "2 to 4 axes"),
        (clhe.equalize, BANDS, {}, ValueError, "ambiguous; pass axes"),
        (clhe.equalize, GREY, {"axes": "NYX"}, ValueError, "names 3 axes"),
        (clhe.equalize, GREY, {"axes": "YY"}, ValueError, "axes must be one of YX"),
        (clhe.equalize, BANDS, {"axes": "YXC"}, ValueError, "has 5; use color='channels'"),
        (
            clhe.equalize,
            RGB,
            {"color": "yuv"},
            ValueError,
            "ycrcb, hsv, hls, hsi, lab, channels, weighted, keep-hue, shared, gray",
        ),
        (clhe.equalize, RGB, {"order": "gbr"}, ValueError, "order must be one of rgb, bgr"),
        (clhe.equalize, GREY, {"rule": "best"}, ValueError, "rule must be one of"),
        (clhe.equalize, GREY, {"colour": "lab"}, TypeError, "unexpected keyword argument 'colour'"),
        (clhe.equalize, GREY, {"bits": 9}, ValueError, "bits must be from 1 to 8"),
        (clhe.equalize, GREY, {"bits": 2**32 + 8}, ValueError, "bits must be from 1 to 16"),
        (clhe.equalize, GREY, {"bits": 7.5}, TypeError, "bits must be a whole number"),
        (clhe.equalize, GREY, {"bins": 2**32 + 4}, ValueError, "bins must be from 2 to 65536"),
        (clhe.histogram, GREY, {"bins": 300}, ValueError, "bins must be at most 256"),
        (clhe.equalize, GREY, {"in_range": (9, 2)}, ValueError, "in_range is reversed"),
        (clhe.equalize, GREY, {"in_range": (2, 2)}, ValueError, "in_range must have low below high"),
        (clhe.equalize, GREY, {"in_range": (0, NAN)}, ValueError, "in_range must be finite"),
        (clhe.equalize, GREY, {"in_range": 5}, ValueError, "in_range must be a pair"),
        (clhe.equalize, GREY, {"out_range": (0, 256)}, ValueError, "out_range must be whole numbers from 0 to 255"),
        (clhe.equalize, small(np.float16), {"bits": 16}, ValueError, "out_range must lie within"),
        (clhe.equalize, GREY, {"nodata": -1}, ValueError, "nodata must be a whole number from 0 to 255"),
        (clhe.equalize, GREY, {"mask": GREY.T > 0}, ValueError, r"mask has shape \(101, 67\).*\(67, 101\)"),
        (clhe.equalize, GREY, {"mask": GREY * 1.0}, TypeError, "mask must be boolean"),
        (clhe.equalize, GREY, {"out": GREY[1:]}, ValueError, r"out must have shape \(67, 101\) and dtype uint8"),
        (clhe.equalize, GREY, {"out": GREY.astype(np.int8)}, ValueError, "out must have shape"),
        (clhe.equalize, GREY, {"out": READ_ONLY}, ValueError, "out is read-only"),
        (clhe.equalize, GREY, {"out": []}, TypeError, "out must be a NumPy array"),
        (
            clhe.equalize,
            GREY,
            {"device": "gpu99"},
            clhe.DeviceError,
            r"no device 'gpu99'; the devices are .*pu0.*numpy",
        ),
        (clhe.equalize, GREY, {"device": 0}, TypeError, "device must be an id"),
        (clhe.stretch, GREY, {"percentiles": (5, 101)}, ValueError, "percentiles must lie from 0 to 100"),
        (clhe.stretch, GREY, {"percentiles": (60, 40)}, ValueError, "percentiles is reversed"),
        (clhe.clahe, GREY, {"clip_limit": -1}, ValueError, "clip_limit must be 0 or more"),
        (clhe.clahe, GREY, {"clip_limit": NAN}, ValueError, "clip_limit must be 0 or more"),
        (clhe.clahe, GREY, {"clip_limit": "2"}, TypeError, "clip_limit must be a number"),
        (clhe.clahe, GREY, {"grid": (68, 2)}, ValueError, r"grid \(68, 2\) is finer than the image.*\(67, 101\)"),
        (clhe.clahe, GREY, {"grid": 2**32 + 2}, ValueError, "finer than the image"),
        (clhe.clahe, GREY, {"grid": (0, 2)}, ValueError, "grid must be 1 or more"),
        (clhe.clahe, GREY, {"grid": (2, 2, 2)}, ValueError, r"grid must be one number or \(rows, columns\)"),
        (clhe.clahe, GREY, {"grid": 2, "tile": 9}, ValueError, "either grid .* or tile"),
        (clhe.clahe, small(np.uint16), {"grid": 60, "bins": 65536}, ValueError, "past the limit of 67108864"),
        (clhe.region_equalize, GREY, {"overlap": -0.1}, ValueError, "overlap must be 0 or more"),
        (clhe.region_equalize, GREY, {"blend": "soft"}, ValueError, "blend must be one of tent, cone, none"),
        (clhe.region_equalize, BANDS, {"axes": "ZYX"}, ValueError, "does not take a volume"),
        (clhe.match, RGB, {"reference": GREY, "color": "channels"}, ValueError, "reference has 1 colour channels"),
        (clhe.match, GREY, {"reference": GREY[:0]}, ValueError, "reference is empty"),
        (clhe.match, GREY * 1.0, {"reference": GREY * NAN}, ValueError, "reference has no pixel to count"),
        (
            clhe.apply_lut,
            GREY,
            {"lut": np.arange(100)},
            ValueError,
            r"lut has shape \(100,\), but this image needs \(256,\)",
        ),
        (clhe.apply_lut, RGB, {"lut": np.zeros((3, 256), int)}, ValueError, "color='channels'"),
        (clhe.apply_lut, GREY, {"lut": np.arange(256) * 2}, ValueError, "lut has values from 0 to 510"),
        (clhe.apply_lut, GREY, {"lut": np.zeros(256)}, TypeError, "lut has dtype float64"),
        (clhe.apply_lut, GREY * 1.0, {"lut": np.full(9, NAN)}, ValueError, "lut has values from nan"),
        (clhe.equalize_lut, [1, -1], {}, ValueError, "counts must be whole numbers"),
        (clhe.equalize_lut, [2**62, 2**62], {}, ValueError, "add up to at most"),
        (clhe.equalize_lut, np.ones(300, int), {"dtype": np.uint8}, ValueError, "300 bins, more than the 256 levels"),
        (clhe.match_lut, [1, 1], {"reference_counts": [1, 1, 1]}, ValueError, "they must agree"),
        (clhe.match_lut, [1, 1], {"reference_counts": [0, 0]}, ValueError, "all zeros"),
        (clhe.convert_color, RGB, {"source": "hsv", "target": "lab"}, ValueError, "must be rgb or bgr"),
        (clhe.convert_color, GREY, {"source": "rgb", "target": "lab"}, ValueError, "has 3 channels"),
        (clhe.device, "cpu", {"kernels": "fpga"}, ValueError, "kernels must be one of"),
        (clhe.device, "auto", {"work_group": 2**32 + 1}, ValueError, "work_group must be from 1 to"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_error_names_the_cause(function, image, options, error, message):
    with pytest.raises(error, match=message):
        function(image, **options)


def test_devices_and_overrides(monkeypatch):
    first = clhe.devices()[0]
    assert clhe.devices()[-1].id == "numpy"
    assert clhe.device(first.id[:3]) == first
    assert clhe.device("auto") in clhe.devices()[:-1]
    tuned = pickle.loads(pickle.dumps(clhe.device(first.id, kernels="gpu", work_group=64)))
    assert (tuned.id, tuned.kernels, tuned.work_group) == (first.id, "gpu", 64)
    assert_same(clhe.equalize(GREY, device=tuned), clhe.equalize(GREY, device="numpy"))
    monkeypatch.setenv("CLHE_DEVICE", "gpu99")
    with pytest.raises(clhe.DeviceError, match="gpu99"):
        clhe.equalize(GREY)
