"""A method that is declared here behaves as its declaration says, or is refused at once."""

import inspect
from typing import Annotated

import numpy as np
import pyopencl as cl
import pyopencl.array as cl_array
import pytest
from hypothesis import given
from hypothesis import strategies as st
from promises import PROMISES
from support import ROOT, assert_same, assert_within, context_on, python, small

import clhe
from clhe.backends.opencl.running.stages import OpenCLStages
from clhe.cli import app_of
from clhe.diagnostics.cases import cases
from clhe.methods import declaring
from clhe.methods.equalize import TEXTBOOK
from clhe.methods.keywords import RESERVED_NAMES, Keyword
from clhe.methods.stretch import GAMMA, STRETCH
from clhe.numerics.logarithms import exp2, log2
from clhe.planning import planner
from clhe.planning.operations import Rule

GUIDE = (ROOT / "docs/development.md").read_text("utf-8").partition("```python\n")[2].partition("```")[0]


@pytest.fixture
def declare(monkeypatch):
    monkeypatch.setitem(declaring.METHODS, "trial", declaring.METHODS["equalize"])  # so that it is taken out again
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
        return planner.global_plan(image.layout, image.settings, STRETCH, image.numbers._replace(gamma=1 / gamma))

    for gamma in (2.0, 2.0, 4.0, 2.0):
        assert_same(trial(small(), gamma=gamma), clhe.stretch(small(), gamma=1 / gamma))


def test_a_plan_may_not_change_a_declared_number(declare):
    @declare()
    def trial(image, *, gamma: Annotated[float, GAMMA] = 1.0, **options):
        return planner.global_plan(image.layout, image.settings, STRETCH, image.numbers._replace(gamma=1 / gamma))

    with pytest.raises(TypeError, match="must keep gamma"):
        trial(small(), gamma=2.0)


def test_what_is_left_unsaid_is_refused(declare):
    with pytest.raises(TypeError, match="must define curve"):
        type("Vague", (Rule,), {})
    with pytest.raises(TypeError, match="amount must be annotated"):
        declare()(lambda image, *, amount=1, **options: None)


@pytest.mark.parametrize(
    ("name", "kind", "cause"),
    [("smoothing", float, "is taken"), ("bits", int, "is taken"), ("grid", float, "one flag"), ("a", dict, "no flag")],
)
def test_a_keyword_that_can_be_no_flag_is_refused(declare, name, kind, cause):
    def trial(image, **options): ...

    image, options = inspect.signature(trial).parameters.values()
    own = inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, annotation=Annotated[kind, Keyword("X", "is one")])
    trial.__signature__ = inspect.Signature([image, own, options])
    with pytest.raises(TypeError, match=cause):
        declare()(trial)


def test_every_flag_beside_those_of_the_methods_is_reserved():
    for command in app_of().registered_commands:
        names = inspect.signature(command.callback).parameters.keys()
        if "clip_limit" in names:
            assert names - declaring.methods_by_keyword().keys() <= RESERVED_NAMES


@pytest.fixture
def asinh(monkeypatch):
    """The method that the guide declares."""
    monkeypatch.setitem(declaring.METHODS, "asinh", declaring.METHODS["equalize"])
    exec(GUIDE, {})
    return declaring.METHODS["asinh"]


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32"])
@pytest.mark.parametrize("promise", PROMISES.values(), ids=PROMISES)
def test_the_example_of_the_guide_keeps_every_promise(asinh, promise, dtype, tmp_path):
    promise(asinh, np.dtype(dtype), clhe.device("numpy"), tmp_path)


def test_the_example_of_the_guide_is_an_asinh_and_has_its_flags(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    image = small()
    np.save("a.npy", image)
    words = "run", "a.npy", "-o", "b.npy", "--method", "asinh", "--softening", "0.05", "--device", "numpy"
    assert python(GUIDE + "import clhe.cli; clhe.cli.main()", *words).returncode == 0
    unit = (image - image.min()) / np.ptp(image)
    assert_within(np.load("b.npy"), 255 * np.arcsinh(unit / 0.05) / np.arcsinh(20), 0.5)


@given(st.floats(-1000, 1000))
def test_the_logarithms_are_exact_to_the_last_digits(x):
    assert exp2(x) == pytest.approx(2**x, rel=1e-15, abs=0)
    assert log2(2**x) == pytest.approx(np.log2(2**x), rel=1e-15, abs=1e-15)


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
