import pytest

from clhe import selection
from clhe.backends.opencl import backend


@pytest.fixture
def fresh(monkeypatch):
    """No runtime, backend or automatic choice is shared with other tests."""

    def forget():
        backend._runtimes.cache_clear()
        selection._named_backend.cache_clear()
        selection._automatic.cache_clear()

    first = dict([next(iter(selection.all_hardware().items()))])
    monkeypatch.setattr(selection, "all_hardware", lambda: first)
    forget()
    yield next(iter(first))
    forget()
