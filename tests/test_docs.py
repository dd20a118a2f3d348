import doctest
import re
from operator import attrgetter

import numpy as np
import pytest
from support import ROOT, photo, thorough_unless

import clhe
from clhe.methods.declaring import METHODS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SNIPPET = re.compile(r"```python\n(.*?)```", re.DOTALL)


# PyTorch is not in the `test` extra, and other pages than the README compile many kernels.
@pytest.mark.parametrize(
    "page",
    [thorough_unless(page.name == "README.md", page) for page in PAGES if SNIPPET.search(page.read_text("utf-8"))],
    ids=lambda page: page.name,
)
def test_snippets_run(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    request.addfinalizer(lambda: METHODS.pop("asinh", None))  # which a page declares
    monkeypatch.setenv("NO_ALBUMENTATIONS_UPDATE", "1")  # or importing it asks the internet
    names = {"np": np, "clhe": clhe, "grey": photo("camera"), "rgb": photo("coffee")}
    for snippet in SNIPPET.findall(page.read_text("utf-8")):
        exec(compile(snippet, page, "exec"), names)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


WITH_EXAMPLES = [name for name in clhe.__all__ if name.islower() or name in ("Steady", "Mapping")]


@pytest.mark.parametrize(
    "name", [*WITH_EXAMPLES, *(f"io.{it}" for it in ("read", "encode", "merge", "stack", "unstack", "Picture"))]
)
def test_docstring_examples(name):
    examples = doctest.DocTestParser().get_doctest(
        attrgetter(name)(clhe).__doc__, {"np": np, "clhe": clhe}, name, None, 0
    )
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted
    assert not outcome.failed
