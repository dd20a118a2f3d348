"""No integer result changes unnoticed. A change that is meant renews digests.json, and has a line in the changelog."""

import json
from pathlib import Path

import pytest
from results import digest, jobs

DIGESTS = json.loads(Path(__file__).with_name("digests.json").read_text())
JOBS = jobs()


def test_integer_results_keep_their_bytes():
    assert {name: digest(calls, "numpy") for name, calls in JOBS.items()} == DIGESTS


@pytest.mark.thorough
@pytest.mark.parametrize("name", list(JOBS)[::11])
def test_on_opencl_too(opencl, name):
    assert digest(JOBS[name], opencl) == DIGESTS[name]
