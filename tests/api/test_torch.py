"""These need PyTorch, which the `test` extra leaves out for its size."""

import numpy as np
import pytest
from support import assert_same, noise, python

import clhe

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
    assert type(clhe.equalize(torch.from_numpy(BATCH[0, 0, 0]))) is np.ndarray


def test_nothing_is_copied_on_the_cpu(torch):
    image = torch.from_numpy(BATCH[0])
    assert clhe.torch.Enhance(lambda pixels, axes: pixels)(image).data_ptr() == image.data_ptr()


def test_gradients_are_refused(torch):
    with pytest.raises(ValueError, match="detach"):
        clhe.torch.Enhance(clhe.equalize)(torch.rand(3, 9, 9, requires_grad=True))


@pytest.mark.parametrize("start", ["spawn", "fork"])
def test_in_a_data_loader(start):
    code = f"""
        import clhe, clhe.torch, torch
        enhance, images = clhe.torch.Enhance(clhe.clahe), torch.randint(0, 99, (4, 3, 30, 40), dtype=torch.uint8)
        expected = enhance(images)
        options = dict(batch_size=None, collate_fn=enhance, num_workers=2, multiprocessing_context={start!r})
        print(torch.equal(torch.stack(list(torch.utils.data.DataLoader(images, **options))), expected))
    """
    done = python(code)
    assert done.stdout == "True\n", done.stderr
