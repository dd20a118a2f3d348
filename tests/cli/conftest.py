import pytest


@pytest.fixture
def numpy_when_quick(request, monkeypatch):
    """For tests of files, which would spend their time compiling. With --shapes they run on OpenCL."""
    if not request.config.getoption("shapes"):
        monkeypatch.setenv("CLHE_DEVICE", "numpy")
