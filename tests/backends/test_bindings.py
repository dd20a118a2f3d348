"""PyOpenCL without the names that only some of its builds have."""

import re

from processes import output_of
from support import ROOT, moves_the_cache

WITHOUT_OPENCL_2 = """
    clhe.devices()
    import pyopencl
    vars(pyopencl).pop("SVM", None)
"""


@moves_the_cache
def test_programs_are_built_loaded_and_run(tmp_path):
    code = (
        WITHOUT_OPENCL_2
        + "    print([bool((clhe.equalize(image, device=clhe.device()) == expected).all()) for _ in range(2)])"
    )
    for _ in ("compiled", "loaded from the cache"):
        assert output_of(code + "\n    print(clhe.device().id != 'numpy')", XDG_CACHE_HOME=tmp_path) == [
            "[True, True]",
            "True",
        ]


def test_no_other_module_names_them():
    pattern = re.compile(r"\bcl\.(_\w+|SVM\w*)|\._set_arg|\._build\(")
    users = [path.name for path in (ROOT / "clhe").rglob("*.py") if pattern.search(path.read_text("utf-8"))]
    assert users == ["bindings.py"]
