"""These need PyTorch, which the `test` extra leaves out for its size."""

import pickle
import warnings

import numpy as np
import pytest
from support import assert_same, noise, python

import clhe
from clhe.arrays.adapters import describe

pytestmark = pytest.mark.thorough
BATCH = noise((2, 3, 3, 30, 40)) // 2


@pytest.fixture
def torch():
    import torch

    import clhe.torch  # noqa: F401

    return torch


def test_images_and_batches(torch):
    enhance = torch.nn.Sequential(clhe.torch.Enhance(clhe.clahe, clip_limit=3))
    expected = clhe.clahe(BATCH.reshape(6, 3, 30, 40), clip_limit=3, axes="NCYX").reshape(BATCH.shape)
    for index in ((), (1,), (1, 2)):
        assert_same(enhance(torch.from_numpy(BATCH[index])).numpy(), expected[index])
    grey = clhe.torch.Enhance(clhe.equalize, color="gray", dtype=torch.float32)(torch.from_numpy(BATCH[0]))
    assert (grey.shape, grey.dtype) == ((3, 1, 30, 40), torch.float32)
    assert type(clhe.equalize(torch.from_numpy(BATCH[0, 0, 0]))) is torch.Tensor


def test_nothing_is_copied_on_the_cpu(torch):
    image = torch.from_numpy(BATCH[0])
    assert describe(image)[0].ctypes.data == image.data_ptr()


def test_gradients_are_refused(torch):
    with pytest.raises(ValueError, match="detach"):
        clhe.torch.Enhance(clhe.equalize)(torch.rand(3, 9, 9, requires_grad=True))


@pytest.mark.parametrize("start", ["spawn", "fork"])
def test_in_a_data_loader(start):
    code = f"""
        import clhe, clhe.torch, torch
        torch.manual_seed(0)  # two random limits can be close enough to give the same picture
        enhance, images = clhe.torch.Enhance(clhe.clahe), torch.randint(0, 99, (4, 3, 30, 40), dtype=torch.uint8)
        expected = enhance(images)
        options = dict(batch_size=None, collate_fn=enhance, num_workers=2, multiprocessing_context={start!r})
        print(torch.equal(torch.stack(list(torch.utils.data.DataLoader(images, **options))), expected))
        options["collate_fn"] = clhe.torch.RandomCLAHE((1, 40), p=1, grid=1)
        ramp = (torch.arange(9000).reshape(1, 90, 100) // 200).byte()
        print(len({{each.numpy().tobytes() for each in torch.utils.data.DataLoader([ramp // 9] * 4, **options)}}))
    """
    done = python(code)
    assert done.stdout == "True\n4\n", done.stderr
    assert "clhe" not in done.stderr


def test_random_clahe(torch):
    augment = pickle.loads(pickle.dumps(clhe.torch.RandomCLAHE((1, 40), color="lab", grid=1, strength=(0.5, 1))))
    batch = torch.from_numpy(BATCH[0, :1]).repeat(40, 1, 1, 1)
    first, again, other = (torch.manual_seed(seed) and augment(batch) for seed in (1, 1, 2))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    enhanced = [each.numpy().tobytes() for each in first if not torch.equal(each, batch[0])]
    assert 10 < len(enhanced) == len(set(enhanced)) < 30
    assert torch.equal(clhe.torch.RandomCLAHE(3, p=1)(batch[0]), clhe.torch.Enhance(clhe.clahe, clip_limit=3)(batch[0]))
    passed = clhe.torch.RandomCLAHE(p=0, color="channels", dtype=torch.float32)(batch[:2])
    assert torch.allclose(passed, batch[:2] / 255, atol=1e-6)
    with pytest.raises(ValueError, match="p must be from 0 to 1"):
        clhe.torch.RandomCLAHE(p=2)


def test_each_channel_is_a_volume(torch):
    mask, limits = noise((2, 1, 3, 30, 40)) > 30, [1.5, 9]
    expected = [
        [clhe.clahe(volume, axes="ZYX", grid=2, clip_limit=limits[n], mask=mask[n, 0]) for volume in BATCH[n]]
        for n in range(2)
    ]
    enhance = clhe.torch.Enhance(clhe.clahe, axes="NCZYX", grid=2, clip_limit=limits)
    assert_same(enhance(torch.from_numpy(BATCH), mask=torch.from_numpy(mask)).numpy(), np.array(expected))
    enhance = clhe.torch.Enhance(clhe.clahe, axes="CZYX", grid=2, clip_limit=9, mask=mask[1, 0])
    assert_same(enhance(torch.from_numpy(BATCH[1])).numpy(), np.array(expected[1]))


@pytest.mark.parametrize("channels", [2, 4])
def test_the_last_band_is_not_silently_alpha(torch, channels):
    image = torch.from_numpy(noise((channels, 20, 30)) // 2)
    with pytest.raises(ValueError, match="alpha=False"):
        clhe.torch.Enhance(clhe.stretch)(image)
    assert clhe.torch.Enhance(clhe.stretch, color="channels")(image)[-1].max() == 255
    assert torch.equal(clhe.torch.Enhance(clhe.stretch, alpha=True)(image)[-1], image[-1])


def test_graphs_do_not_see_inside(torch):
    enhance, (first, second) = clhe.torch.Enhance(clhe.equalize), torch.from_numpy(BATCH)
    with pytest.raises(RuntimeError, match="cannot be traced"), warnings.catch_warnings(action="ignore"):
        torch.jit.trace(enhance, first)
    graphs = []
    model = torch.compile(lambda x: enhance(x + 1) * 2, backend=lambda graph, _: graphs.append(graph) or graph)
    assert [torch.equal(model(each), enhance(each + 1) * 2) for each in (first, second)] == [True, True]
    assert len(graphs) == 2  # the sum and the product


def test_masks_empty_batches_halves_and_steady(torch):
    batch, mask = torch.from_numpy(BATCH[0]), torch.from_numpy(BATCH[1, :, :1] > 30)
    expected = clhe.equalize(BATCH[0], axes="NCYX", mask=mask.numpy()[:, 0])
    assert_same(clhe.torch.Enhance(clhe.equalize, mask=mask)(batch).numpy(), expected)
    whole = clhe.torch.Enhance(clhe.equalize, dtype=torch.float32)(batch)
    for dtype in (torch.float16, torch.bfloat16):
        enhance = clhe.torch.Enhance(clhe.equalize, dtype=dtype)
        assert torch.equal(enhance(batch), whole.to(dtype))
        assert (enhance(batch[:0]).shape, enhance(batch[:0]).dtype) == ((0, 3, 30, 40), dtype)
    wrapped, plain = clhe.torch.Enhance(clhe.Steady(clhe.auto_tone)), clhe.Steady(clhe.auto_tone, axes="CYX")
    for frame in (batch[0], batch[0] // 2, batch[0]):
        assert_same(wrapped(frame).numpy(), plain(frame.numpy()))
    assert clhe.torch.Enhance(clhe.stretch, in_range=(batch.min(), batch.max()))(batch).max() == 255


def test_a_reference_may_have_its_channels_last(torch):
    reference = noise((20, 25, 3))
    result = clhe.match_color(torch.from_numpy(BATCH[0, 0]), reference).numpy()
    assert_same(result.transpose(1, 2, 0), clhe.match_color(BATCH[0, 0].transpose(1, 2, 0), reference))
