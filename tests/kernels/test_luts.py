import numpy as np
import pytest
from support import METHODS, assert_same, assert_within, photo, reference_like, small, thorough

import clhe


def test_match_takes_the_lowest_level_that_reaches_the_cdf(device):
    image, reference = photo("coins"), photo("moon")
    own, wanted = (np.bincount(each.ravel(), minlength=256).cumsum() for each in (image, reference))
    table = [next(j for j in range(256) if wanted[j] * image.size >= own[i] * reference.size) for i in range(256)]
    assert_same(clhe.match(image, reference, device=device), np.array(table, np.uint8)[image])
    assert_same(clhe.match(image, image, device=device), image)


def test_float_match_takes_the_reference_range(device):
    reference = np.linspace(-50, 150, 10000, dtype=np.float32).reshape(100, 100)
    result = clhe.match(small(np.float32), reference, device=device)
    assert_within(np.percentile(result, [10, 50, 90, 100]), np.array([-30, 50, 130, 150]), 1)


@pytest.mark.parametrize(
    ("dtype", "options"),
    [
        (np.uint8, {}),
        (np.uint8, {"bits": 7}),
        thorough(np.uint16, {}),
        thorough(np.int16, {}),
        thorough(np.uint16, {"in_range": (1000, 40000)}),
    ],
)
@pytest.mark.parametrize("color", [None, "ycrcb", "channels"])
def test_stages_compose_to_the_methods(device, dtype, options, color):
    image = small(dtype, color=bool(color))
    table, options = (
        {"dtype": dtype, "device": device, **options},
        {"color": color or "ycrcb", "device": device, **options},
    )
    counts, wanted = clhe.histogram(image, **options), clhe.histogram(reference_like(image, None), **options)
    tables = {
        "equalize": clhe.equalize_lut(counts, **table),
        "textbook": clhe.equalize_lut(counts, rule="textbook", **table),
    }
    if "in_range" not in options:
        tables["percentiles"] = clhe.stretch_lut(counts, percentiles=(3, 90), **table)
        tables["match"] = clhe.match_lut(counts, wanted, **table)
    for method, lut in tables.items():
        assert_same(clhe.apply_lut(image, lut, **options), METHODS[method](image, **options))


def test_binned_stages_compose(device):
    for dtype, options in ((np.uint16, {"bins": 100}), (np.float32, {"bins": 4096})):
        image = small(dtype)
        lut = clhe.equalize_lut(clhe.histogram(image, device=device, **options), dtype=dtype, device=device)
        assert_within(
            clhe.apply_lut(image, lut, device=device, **options), clhe.equalize(image, device=device, **options), 1e-6
        )


def test_summed_histograms_give_one_table_for_a_clip(device):
    frames = [small() // divisor for divisor in (1, 2, 3)]
    lut = clhe.equalize_lut(sum(clhe.histogram(frame, device=device) for frame in frames), device=device)
    together = clhe.equalize(np.vstack(frames), device="numpy")
    assert_same(np.vstack([clhe.apply_lut(frame, lut, device=device) for frame in frames]), together)


def test_totals_beyond_32_bits(device):
    counts = np.array([790, 1023, 850, 656, 329, 245, 122, 81])
    assert clhe.equalize_lut(counts << 31, rule="textbook", device=device).tolist() == [1, 3, 5, 6, 6, 7, 7, 7]
    assert_same(
        clhe.match_lut(counts << 31, counts[::-1] << 30, device=device),
        clhe.match_lut(counts, counts[::-1], device="numpy"),
    )
    assert clhe.stretch_lut(counts << 31, percentiles=(20, 80), device=device).tolist() == [0, 0, 4, 7, 7, 7, 7, 7]


def test_table_of_a_constant_or_empty_histogram_changes_nothing(device):
    for counts in (np.zeros(256, int), np.eye(256, dtype=int)[9]):
        for make in (clhe.equalize_lut, clhe.stretch_lut):
            assert_same(make(counts, device=device), np.arange(256, dtype=np.uint8))


def test_float_stretch_table():
    lut = clhe.stretch_lut([0, 1, 1, 1, 0], dtype=np.float32)
    assert_within(lut, np.array([0, 0, 0.5, 1, 1]), 1e-4)


def test_histogram_shapes_and_bins(device):
    image = small(np.uint16)
    expected = np.histogram(image.clip(5000, 30000), 37, (5000, 30001))[0]
    assert_same(clhe.histogram(image, in_range=(5000, 30000), bins=37, device=device), expected)
    batch = np.stack([small(color=True)] * 2)
    counts = clhe.histogram(batch, axes="NYXC", color="channels", device=device)
    assert counts.shape == (2, 3, 256)
    assert_same(counts[1, 2], np.bincount(batch[1, ..., 2].ravel(), minlength=256))


@pytest.mark.parametrize("rule", ["pil", None, ["opencv"]])
def test_an_unknown_rule_for_a_table_is_refused_by_name(rule):
    with pytest.raises(ValueError, match="rule must be one of opencv, textbook, pillow; got"):
        clhe.equalize_lut([1, 2, 3], rule=rule)
