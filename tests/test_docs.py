import doctest
import re
import shutil
import subprocess
import sysconfig
from operator import attrgetter

import numpy as np
import pytest
from manual_files import write_all
from support import ROOT, photo, thorough_unless

import clhe
from clhe.methods.declaring import METHODS

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)


def commands(page):
    """The lines that call clhe. Those that install it are run by .ci/run."""
    typed = [line[2:] for block in blocks(page, "console") for line in block.splitlines() if line.startswith("$ ")]
    lines = [line for block in blocks(page, "sh") for line in block.splitlines()]
    return [line for line in lines + typed if not line.startswith("pip ")]


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    return write_all(tmp_path_factory.mktemp("manual"))


@pytest.fixture
def among_files(files, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(files, tmp_path / "files"))


# PyTorch is not in the `test` extra, and other pages than the README compile many kernels.
@pytest.mark.parametrize(
    "page",
    [thorough_unless(page.name == "README.md", page) for page in PAGES if blocks(page, "python")],
    ids=lambda page: page.name,
)
def test_snippets_run(page, among_files, monkeypatch, request):
    request.addfinalizer(lambda: METHODS.pop("asinh", None))  # which a page declares
    monkeypatch.setenv("NO_ALBUMENTATIONS_UPDATE", "1")  # or importing it asks the internet
    names = {"np": np, "clhe": clhe, "grey": photo("camera"), "rgb": photo("coffee")}
    for snippet in blocks(page, "python"):
        exec(compile(snippet, page, "exec"), names)


@pytest.mark.thorough
@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_commands_run(page, among_files, monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=":")
    for command in commands(page):
        done = subprocess.run(["bash", "-o", "pipefail", "-c", command], capture_output=True, text=True, input="")
        assert done.returncode == 0, (command, done.stderr)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_reference_has_every_public_name():
    listed = re.findall(r"::: clhe\.(.*)", (ROOT / "docs/api.md").read_text("utf-8"))
    in_modules = [
        f"{module}.{name}" for module in ("io", "opencv", "skimage") for name in getattr(clhe, module).__all__
    ]
    assert {*clhe.__all__, *in_modules} <= set(listed)


def test_the_workflow_runs_every_stage():
    stages = re.search(r"STAGES=\((.*)\)", (ROOT / ".ci/run").read_text("utf-8"))[1].split()
    assert f"stage: [{', '.join(stages)}]" in (ROOT / ".github/workflows/tests.yml").read_text("utf-8")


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
