"""Runs a few lines in a new process that has an image and helpers at hand."""

import textwrap

from support import python

PRELUDE = """
import json, os, sys, warnings
import numpy as np, clhe
image = (np.arange(6000) % 97).astype(np.uint8).reshape(60, 100)
expected = clhe.equalize(image, device="numpy")

def automatic():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert all((clhe.equalize(image) == expected).all() for _ in range(3))
    return [str(each.message) for each in caught if "clhe" in str(each.message)]

def named(id):
    try:
        clhe.equalize(image, device=id)
    except clhe.DeviceError as error:
        return str(error)
    raise AssertionError("a named device fell back")
"""


def output_of(code, **options):
    done = python(PRELUDE + textwrap.dedent(code), **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.splitlines()
