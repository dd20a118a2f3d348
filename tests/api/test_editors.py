"""What an editor and the interactive help show of the public names."""

import inspect
import pydoc

import jedi
import pytest
import stub
from support import ROOT

import clhe


def test_the_stub_is_current():
    assert stub.PATH.read_text("utf-8") == stub.stub(), "run python tests/api/stub.py"


@pytest.mark.parametrize(
    ("call", "expected"),
    [("clahe(image, cl", "clip_limit="), ("stretch(image, no", "nodata="), ("histogram(image, bin", "bins=")],
)
def test_jedi_completes_keywords(call, expected):
    script = jedi.Script(f"import clhe\nclhe.{call}", project=jedi.Project(ROOT))
    assert expected in [each.name for each in script.complete()]


def test_help_opens_with_a_short_signature():
    shown = pydoc.render_doc(clhe.clahe, renderer=pydoc.plaintext)
    signature = "clahe(image, *, clip_limit=2.0, grid=(8, 8), tile=None, percentiles=None, rule='even', strength=1.0,"
    assert "".join(signature.split()) in "".join(shown.split())  # newer Pythons give each parameter a line


@pytest.mark.parametrize("module", [clhe, clhe.io, clhe.opencv, clhe.skimage], ids=lambda each: each.__name__)
def test_every_public_name_has_its_source_and_each_function_says_what_it_returns(module):
    for name in module.__all__:
        thing = getattr(module, name)
        if not inspect.ismodule(thing):
            assert f" {name}" in inspect.getsource(thing)
        if inspect.isfunction(thing):
            assert "Returns" in thing.__doc__ or name == "write", name
            assert "Raises" in thing.__doc__ or name == "devices", name
