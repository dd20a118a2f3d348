"""The modules beside torchvision's own transforms. `.ci/run` installs it."""

from collections import OrderedDict, namedtuple

import numpy as np
import pytest
from PIL import Image
from support import small

import clhe

v2 = pytest.importorskip("torchvision.transforms.v2")
pytestmark = pytest.mark.thorough

import torch  # noqa: E402
from torch.utils._pytree import tree_flatten  # noqa: E402
from torchvision import tv_tensors  # noqa: E402

import clhe.torch  # noqa: E402

RGB = torch.tensor(small(color=True)).permute(2, 0, 1)
SIZE = tuple(RGB.shape[1:])
PICTURE = Image.fromarray(small(color=True))
IMAGE, VIDEO = tv_tensors.Image(RGB), tv_tensors.Video(torch.stack([RGB] * 4))
LABELS, PLAIN_BOXES = tv_tensors.Mask(RGB[0] // 100), torch.tensor([[1, 2, 9, 9], [4, 5, 30, 40]])
BOXES = tv_tensors.BoundingBoxes(PLAIN_BOXES, format="XYXY", canvas_size=SIZE)
POINTS = tv_tensors.KeyPoints([[3, 4]], canvas_size=SIZE)
SAMPLES = {
    "tensor": (RGB,),
    "batch": (torch.stack([RGB, RGB // 2]),),
    "grey": (RGB[:1],),
    "Image": (IMAGE,),
    "Video": (VIDEO,),
    "Pillow": (PICTURE,),
    "grey Pillow": (PICTURE.convert("L"),),
    "only a Mask": (LABELS,),
    "only boxes": ({"boxes": BOXES},),
    "tensor, class": (RGB, 3),
    "tensor, class tensor": (RGB, torch.tensor(3)),
    "tensor, name": (RGB, "cat"),
    "tensor, Mask": (RGB, LABELS),
    "tensor, depth": (RGB, RGB[0] / 255),
    "tensor, plain boxes": (RGB, PLAIN_BOXES),
    "tensor, Image": (RGB // 2, IMAGE),
    "tensor, Pillow": (RGB // 2, PICTURE),
    "Mask, Image": (LABELS, IMAGE),
    "Mask, tensor": (LABELS, RGB),
    "Image, target": (IMAGE, {"boxes": BOXES, "masks": LABELS, "points": POINTS, "labels": torch.ones(2)}),
    "Image, Image": (IMAGE, tv_tensors.Image(RGB // 2)),
    "Image, Pillow": (IMAGE, PICTURE),
    "Video, Image": (VIDEO, IMAGE),
    "Pillow, None": (PICTURE, None),
    "Pillow, Pillow": (PICTURE, PICTURE.rotate(9)),
    "Pillow, plain labels": (PICTURE, RGB[0] // 100),
    "boxes before a photo": ({"boxes": PLAIN_BOXES, "photo": PICTURE},),
    "two tensors in a list": ([RGB, RGB // 2],),
    "OrderedDict": (OrderedDict(photo=RGB, path="a.png"),),
    "namedtuple": (namedtuple("Pair", "image label")(IMAGE, 1),),
    "nested": ({"views": [IMAGE, {"other": PICTURE}], "array": np.eye(3)},),
}


@pytest.mark.parametrize("sample", SAMPLES.values(), ids=SAMPLES)
def test_a_sample_comes_back_as_from_random_equalize(sample):
    like_theirs = clhe.torch.Enhance(clhe.equalize, rule="pillow", color="channels")
    (ours, our_tree), (theirs, their_tree) = (
        tree_flatten(v2.Compose([step, v2.Identity()])(*sample)) for step in (like_theirs, v2.RandomEqualize(p=1))
    )
    assert our_tree == their_tree
    for own, expected in zip(ours, theirs, strict=True):
        assert type(own) is type(expected)
        assert np.array_equal(own, expected)


def test_geometry_after_it_moves_the_labels_too():
    steps = v2.Compose([clhe.torch.Enhance(clhe.equalize), clhe.torch.RandomCLAHE(p=0), v2.RandomHorizontalFlip(1)])
    expected = torch.tensor(clhe.equalize(small(color=True), device="numpy")).permute(2, 0, 1)
    for image in (RGB, IMAGE, PICTURE):
        result, target = steps(image, {"boxes": BOXES, "masks": LABELS})
        assert v2.functional.to_image(result).equal(expected.flip(2))
        assert target["masks"].equal(LABELS.flip(1))
        assert target["boxes"][0].tolist() == [SIZE[1] - 9, 2, SIZE[1] - 1, 9]


def test_labels_in_a_palette_are_passed_on():
    labels = PICTURE.quantize(4)
    assert clhe.torch.Enhance(clhe.equalize)(PICTURE, labels)[1] is labels


@pytest.mark.parametrize("dtype", [torch.uint8, torch.int16, torch.float32])
def test_random_clahe_draws_once_for_a_sample(dtype):
    augment, frame, seen = clhe.torch.RandomCLAHE((1, 3), grid=1), RGB.to(dtype), set()
    torch.manual_seed(0)
    for _ in range(24):
        frames, image = augment(tv_tensors.Video(torch.stack([frame] * 4)), tv_tensors.Image(frame))
        assert all(each.equal(image) for each in frames)
        assert len(augment(tv_tensors.Video(torch.stack([frame] * 4))).unique(dim=0)) == 1
        seen.add(image.numpy().tobytes())
    assert len(seen) > 2
    assert len(augment(torch.stack([frame] * 9)).unique(dim=0)) > 2
