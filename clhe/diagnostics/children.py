"""Calls a function in a new Python process, for what can be measured only there."""

import json
import os
import subprocess
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ..errors import DeviceError

CODE = """
import importlib, json, sys
folder, module, name, arguments = sys.argv[1:]
sys.path.insert(0, folder)
print(json.dumps(getattr(importlib.import_module(module), name)(*json.loads(arguments))))
"""


def in_child(function: Callable[..., Any], *arguments: Any, variables: Mapping[str, str] | None = None) -> Any:
    """Return what a function of a module returns there. Arguments and result travel as JSON."""
    folder = Path(__file__).parents[2]  # the one above the package, so that a checkout is found as well as an install
    command = [sys.executable, "-P", "-c", CODE, folder, function.__module__, function.__name__, json.dumps(arguments)]
    child = subprocess.run(
        list(map(str, command)), env={**os.environ, **(variables or {})}, capture_output=True, text=True
    )
    if child.returncode:
        last_line = child.stderr.strip().rpartition("\n")[2]
        raise DeviceError(f"a measurement in a new process failed: {last_line}")
    return json.loads(child.stdout.splitlines()[-1])
