"""Methods that are declared here, and break a promise on purpose. The contract must notice."""

import numpy as np
import pytest
from promises import PROMISES

import clhe
from clhe.methods import declaring
from clhe.methods.equalize import EQUALIZING_RULES, OpenCV
from clhe.methods.keywords import Strength
from clhe.planning import planner


class BlackIfFlat(OpenCV):
    def entries(self, histogram):
        values = super().entries(histogram)
        return np.zeros(histogram.bins) if values is None else values


def sound(image, *, strength: Strength = 1.0, **options):
    return planner.global_plan(image.layout, image.settings, EQUALIZING_RULES["opencv"], image.numbers)


def blackening(image, *, strength: Strength = 1.0, **options):
    return planner.global_plan(image.layout, image.settings, BlackIfFlat(), image.numbers)


def lifting_black(image, *, strength: Strength = 1.0, **options):
    return sound(image._replace(settings=image.settings._replace(out_range=(100, 255))))


def blind_to_nodata(image, *, strength: Strength = 1.0, **options):
    return sound(image._replace(settings=image.settings._replace(nodata=None)), strength=strength)


@pytest.mark.parametrize(
    ("function", "promise"),
    [
        (blackening, "a_flat_image_passes_through"),
        (lifting_black, "strength_0_gives_the_image_back"),
        (blind_to_nodata, "what_is_left_out_changes_nothing_and_comes_back"),
    ],
)
def test_a_broken_promise_fails(function, promise, monkeypatch, tmp_path):
    def keep(planning):
        monkeypatch.setitem(declaring.METHODS, "trial", declaring.METHODS["equalize"])  # so that it is taken out again
        declaring.method("trial", "is a trial")(planning)
        PROMISES[promise](declaring.METHODS["trial"], np.dtype(np.uint8), clhe.device("numpy"), tmp_path)

    keep(sound)
    with pytest.raises(AssertionError):
        keep(function)
