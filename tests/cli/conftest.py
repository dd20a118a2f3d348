import signal
import sys
import warnings
from typing import NamedTuple

import pytest

from clhe import cli as command_line


class Outcome(NamedTuple):
    status: int
    out: str
    err: str


@pytest.fixture
def cli(tmp_path, monkeypatch, capfd):
    """Runs `clhe` in this process, in an empty folder, and checks its exit status."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    monkeypatch.setenv("PYOPENCL_NO_CACHE", "1")

    def run(*words, status=0):
        capfd.readouterr()
        monkeypatch.setattr(sys, "argv", ["clhe", *map(str, words)])
        with pytest.raises(SystemExit) as stop, warnings.catch_warnings():
            command_line.main()
        outcome = Outcome(stop.value.code, *capfd.readouterr())
        assert outcome.status == status, outcome.err
        return outcome

    return run


@pytest.fixture
def numpy_when_quick(request, monkeypatch):
    """For tests of files, which would spend their time compiling. With --shapes they run on OpenCL."""
    if not request.config.getoption("shapes"):
        monkeypatch.setenv("CLHE_DEVICE", "numpy")
