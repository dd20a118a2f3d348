"""The modules in a training pipeline. torchvision's classes are stood in for."""

import numpy as np
import pytest
from PIL import Image
from support import assert_same, small

import clhe

torch = pytest.importorskip("torch")
pytestmark = pytest.mark.thorough

import clhe.torch  # noqa: E402

RGB = torch.tensor(small(color=True)).permute(2, 0, 1)
EXPECTED = torch.tensor(clhe.equalize(small(color=True), device="numpy")).permute(2, 0, 1)


def marked(name, tensor):
    return tensor.as_subclass(type(name, (torch.Tensor,), {"__module__": f"torchvision.tv_tensors._{name.lower()}"}))


def test_labels_are_passed_on_untouched():
    module = clhe.torch.Enhance(clhe.equalize)
    labels, boxes = marked("Mask", RGB[0] > 99), marked("BoundingBoxes", torch.ones(3, 4))
    image, *others = module(marked("Image", RGB), labels, boxes, 7)
    assert (type(image).__name__, image.equal(EXPECTED)) == ("Image", True)
    assert [id(each) for each in others[:2]] == [id(labels), id(boxes)]
    sample = module({"weights": torch.ones(2, 2), "image": RGB, "target": [labels, {"boxes": boxes}]})
    assert sample["image"].equal(EXPECTED)
    assert sample["target"][0] is labels
    assert sample["weights"].equal(torch.ones(2, 2))
    picture, label = module(Image.fromarray(small(color=True)), torch.tensor(3))
    assert_same(np.asarray(picture), EXPECTED.permute(1, 2, 0).numpy())
    assert label == 3


def test_a_second_argument_is_passed_on_and_a_subclass_is_kept():
    class WithAffine(torch.Tensor):
        pass

    image, labels = torch.rand(1, 20, 30).as_subclass(WithAffine), torch.ones(20, 30, dtype=torch.int64)
    image.affine = [0.8, 2.5]
    for module in (clhe.torch.Enhance(clhe.stretch), clhe.torch.RandomCLAHE(p=1), clhe.torch.RandomCLAHE(p=0)):
        result, passed = module(image, labels)
        assert (type(result), result.affine, passed is labels) == (WithAffine, [0.8, 2.5], True)
    with pytest.raises(TypeError, match="takes a tensor"):
        module({"image": np.zeros((20, 30)), "mask": labels})


@pytest.mark.parametrize(
    "other",
    [RGB[0] / 9, torch.tensor([[1, 2, 30, 40]]), torch.ones(5, *RGB.shape[1:], dtype=torch.uint8), np.eye(3)],
    ids=["depth", "boxes", "instances", "array"],
)
@pytest.mark.parametrize("module", [clhe.torch.Enhance(clhe.equalize), clhe.torch.RandomCLAHE(p=0)], ids=repr)
def test_a_second_argument_that_can_be_no_mask_is_passed_on(module, other):
    image, passed = module(RGB, other)
    assert image.equal(module(RGB))
    assert passed is other


@pytest.mark.parametrize("fitted_on", [(small(color=True), None), (RGB.numpy(), "CYX")], ids=["last", "first"])
def test_a_mapping(fitted_on):
    module = clhe.torch.Enhance(clhe.fit(clhe.equalize, fitted_on[0], axes=fitted_on[1]))
    assert module(RGB).equal(EXPECTED)
    assert module(RGB.expand(2, 2, -1, -1, -1)[..., :9])[1, 1].equal(EXPECTED[..., :9])
    assert_same(np.asarray(module(Image.fromarray(small(color=True)))), EXPECTED.permute(1, 2, 0).numpy())
    with pytest.raises(TypeError, match=r"bins is for clhe\.fit"):
        clhe.torch.Enhance(module.method, bins=9)


@pytest.mark.parametrize("method", [clhe.match, clhe.match_color])
def test_a_pillow_reference(method):
    reference = 255 - small(color=True)[:40]
    module = clhe.torch.Enhance(method, reference=Image.fromarray(reference))
    expected = method(small(color=True), reference)
    assert_same(module(RGB).permute(1, 2, 0).numpy(), expected)
    assert_same(np.asarray(module(Image.fromarray(small(color=True)))), expected)


@pytest.mark.parametrize(
    ("gain", "offset", "dtype"), [(1 / 64, -2, torch.float32), (1 / 999, 0, torch.float64), (4, 7000, torch.int16)]
)
def test_random_clahe_keeps_a_batch_on_its_scale(gain, offset, dtype):
    batch = torch.stack([RGB[:1] * float(gain) + offset * (1 + nth % 2) for nth in range(8)]).to(dtype)
    torch.manual_seed(0)
    result = clhe.torch.RandomCLAHE()(batch)
    assert 0 < sum(not new.equal(old) for new, old in zip(result, batch, strict=True)) < 8
    for new, old in zip(result.double(), batch.double(), strict=True):
        low, high = (min(old.min(), 0), max(old.max(), 1)) if dtype.is_floating_point else (old.min(), old.max())
        assert low <= new.min() < new.max() <= high
        assert abs(new.mean() - old.mean()) < (high - low) / 4


@pytest.mark.parametrize(("image", "white"), [(RGB / 1020, 1), (RGB.to(torch.uint16), 65535), (RGB, 255)])
def test_an_image_that_is_not_chosen_only_changes_its_dtype(image, white):
    result = clhe.torch.RandomCLAHE(p=0, dtype=torch.float16, color="shared")(image)
    np.testing.assert_allclose(result.double(), image.double() / white, rtol=2e-3, atol=1e-7)
