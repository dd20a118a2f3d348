"""PyOpenCL without the names that only some of its builds and releases have."""

import re

import pytest
from processes import output_of
from support import ROOT, moves_the_cache

WITHOUT_OPENCL_2 = """
    clhe.devices()
    import pyopencl
    vars(pyopencl).pop("SVM", None)
"""
# PyOpenCL needs its private names itself, so they are hidden only while clhe looks for them.
WITHOUT_PRIVATE_NAMES = """
    clhe.devices()
    import pyopencl
    from unittest import mock
    public = type("Kernel", (), {"set_arg": None})
    with mock.patch.object(pyopencl, "_cl", None), mock.patch.object(pyopencl, "Kernel", public):
        from clhe.backends.opencl import bindings
    assert not bindings.ARGUMENT_SETTERS and not bindings._HAS_BARE_PROGRAMS
"""


@moves_the_cache
@pytest.mark.parametrize("lack", [WITHOUT_OPENCL_2, WITHOUT_PRIVATE_NAMES], ids=["OpenCL 1.2", "public names"])
def test_programs_are_built_loaded_and_run(lack, tmp_path):
    code = lack + "    print([bool((clhe.equalize(image, device=clhe.device()) == expected).all()) for _ in range(2)])"
    for _ in ("compiled", "loaded from the cache"):
        assert output_of(code + "\n    print(clhe.device().id != 'numpy')", XDG_CACHE_HOME=tmp_path) == [
            "[True, True]",
            "True",
        ]


def test_no_other_module_names_them():
    pattern = re.compile(r"\bcl\.(_\w+|SVM\w*)|\._set_arg|\._build\(")
    users = [path.name for path in (ROOT / "clhe").rglob("*.py") if pattern.search(path.read_text("utf-8"))]
    assert users == ["bindings.py"]
