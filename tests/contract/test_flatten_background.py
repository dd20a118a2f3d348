"""What flatten_background does, beyond the promises of every method."""

import numpy as np
import pytest
from support import assert_like_numpy, photo

import clhe

Y, X = np.mgrid[:480, :360]
IS_INK = (Y % 16 < 3) & (X % 9 < 5) & (X > 20)
WARM_LAMP = (0.45 + 0.4 * X / 360 + 0.1 * Y / 480)[..., None] * [1, 0.95, 0.8]


def photographed(page, light=WARM_LAMP):
    return (page * light + np.random.default_rng(0).normal(0, 1, (480, 360, 3))).clip(0, 255).astype(np.uint8)


def written(ink=(30, 30, 30)):
    return np.where(IS_INK[..., None], ink, 240.0)


def flattened(image, **keywords):
    return clhe.flatten_background(image, device="numpy", **keywords)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16, np.float32])
def test_paper_is_white_and_ink_is_dark(device, dtype):
    page = photographed(written()).astype(dtype) * dtype(1 if dtype == np.uint8 else 16)
    result = assert_like_numpy(device, clhe.flatten_background, page, dtype=np.uint8)
    assert np.percentile(result[~IS_INK], 1) >= 245
    assert np.percentile(result[IS_INK], 99) <= 40


def test_a_hard_shadow_leaves_no_band():
    shadow = np.where((X - 300) ** 2 + (Y - 400) ** 2 < 170**2, 0.5, 1)[..., None]
    result = flattened(photographed(written(), WARM_LAMP * shadow))
    assert np.percentile(result[~IS_INK], 1) >= 240
    assert result[IS_INK].max() <= 110


def test_coloured_ink_and_a_figure_keep_their_colours():
    page, figure = written((30, 60, 190)), photo("coffee")[::2, 60:540:2] * 0.94
    page[140:340, 60:300] = figure
    result = flattened(photographed(page)).astype(int)
    red, green, blue = result[:100][IS_INK[:100]].mean(axis=0)
    assert red < green < blue - 100
    assert np.abs(result[140:340, 60:300] - figure / 0.94).mean() < 15


def test_a_blot_as_large_as_several_tiles_stays_dark():
    page = written()
    page[200:300, 100:200] = 40
    assert flattened(photographed(page))[200:300, 100:200].max() < 60


def test_a_large_page_is_sampled_alike_everywhere(device):
    page = np.tile(photographed(written()), (3, 3, 1))[:1301]
    one_row = np.arange(1301)[:, None].repeat(1080, axis=1) == 82
    assert np.median(assert_like_numpy(device, clhe.flatten_background, page)) == 255
    for keywords in ({"mask": one_row | (page[..., 0] > 190)}, {"nodata": 0}):
        assert_like_numpy(device, clhe.flatten_background, page * keywords.get("mask", one_row)[..., None], **keywords)


@pytest.mark.parametrize("shade", [0.2, (0.38, 0.48, 0.68)], ids=["deep", "coloured"])
def test_a_shadow_goes_and_the_ink_beside_it_stays(shade):
    light = np.where(((X > 100) & (X < 250) & (Y > 200))[..., None], shade, 1.0)
    result = flattened(photographed(written((140, 140, 140)), light))
    assert np.percentile(result[~IS_INK], 2) >= 235
    assert np.percentile(result[IS_INK], 99) <= 150


def test_a_dark_background_becomes_even_and_stays_dark(device):
    board = photographed(np.where(IS_INK[..., None], 250.0, (50, 70, 60)))
    result = assert_like_numpy(device, clhe.flatten_background, board)[..., 1]
    assert np.ptp(np.percentile(result[~IS_INK], [2, 98])) < 8 < np.ptp(board[~IS_INK][:, 1]) / 3
    assert result[~IS_INK].max() < 70 < result[IS_INK].min()


def test_tissue_that_reaches_the_edge_is_no_shadow():
    slide = photo("immunohistochemistry")
    assert flattened(slide)[:150, :200].mean() < slide[:150, :200].mean() + 20
