"""A method that is declared here behaves as its declaration says, or is refused at once."""

from typing import Annotated

import pyopencl as cl
import pyopencl.array as cl_array
import pytest
from support import assert_same, context_on, small

import clhe
from clhe.backends.opencl.running.stages import OpenCLStages
from clhe.diagnostics.cases import cases
from clhe.methods import declaring
from clhe.methods.equalize import TEXTBOOK
from clhe.methods.keywords import Keyword
from clhe.methods.stretch import GAMMA, stretch_plan
from clhe.planning import planner
from clhe.planning.operations import Rule


@pytest.fixture
def declare(monkeypatch):
    monkeypatch.setitem(declaring.METHODS, "trial", None)  # so that it is taken out again
    return lambda **keywords: declaring.method("trial", "is a trial", **keywords)


def test_the_declared_colour_mode_is_the_default(declare):
    @declare(color="shared")
    def trial(image, **options):
        return planner.global_plan(image.layout, image.settings, TEXTBOOK, image.numbers)

    image = small(color=True)
    assert_same(trial(image), clhe.equalize(image, rule="textbook", color="shared"))
    assert 'default "shared"' in trial.__doc__
    assert cases()["trial"].func is trial


def test_a_number_that_is_derived_from_a_keyword_stays_right(declare):
    @declare()
    def trial(image, *, gamma: Annotated[float, Keyword("X", "above 1 is darker")] = 1.0, **options):
        return stretch_plan(image.layout, image.settings, image.numbers._replace(gamma=1 / gamma))

    for gamma in (2.0, 2.0, 4.0, 2.0):
        assert_same(trial(small(), gamma=gamma), clhe.stretch(small(), gamma=1 / gamma))


def test_a_plan_may_not_change_a_declared_number(declare):
    @declare()
    def trial(image, *, gamma: Annotated[float, GAMMA] = 1.0, **options):
        return stretch_plan(image.layout, image.settings, image.numbers._replace(gamma=1 / gamma))

    with pytest.raises(TypeError, match="must keep gamma"):
        trial(small(), gamma=2.0)


def test_what_is_left_unsaid_is_refused(declare):
    with pytest.raises(TypeError, match="must set float_bins"):
        type("Vague", (Rule,), {})
    with pytest.raises(TypeError, match="amount must be annotated"):
        declare()(lambda image, *, amount=1, **options: None)


def test_a_rule_with_no_kernel_is_prepared_too(opencl, monkeypatch):
    plannings, start = [], OpenCLStages.__init__
    monkeypatch.setattr(OpenCLStages, "__init__", lambda *arguments: plannings.append(1) or start(*arguments))
    queue = cl.CommandQueue(context_on(opencl.id))
    for divisor, strength in ((1, 0.5), (2, 0.5), (3, 0.8)):
        image = small() // divisor
        expected = clhe.midtone_stretch(image, strength=strength, device="numpy")
        assert_same(clhe.midtone_stretch(image, strength=strength, device=opencl), expected)
        on_device = cl_array.to_device(queue, image)
        assert_same(clhe.midtone_stretch(on_device, strength=strength, device=opencl).get(), expected)
    assert len(plannings) == 2
