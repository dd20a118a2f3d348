import pytest

from clhe.backends.opencl import backend
from clhe.backends.opencl.drivers import forks
from clhe.selection import automatic, machine, ranking


@pytest.fixture
def invent(monkeypatch):
    """Gives the process other devices. No runtime, backend or automatic choice is shared with other tests."""

    def forget():
        backend._runtimes.cache_clear()
        machine.named_backend.cache_clear()
        automatic.automatic_backend.cache_clear()

    def use(hardware, speeds=None):
        by_hardware = {hardware[id]: own for id, own in (speeds or {}).items()}
        monkeypatch.setitem(machine._machines, forks.generation, machine._Machine(hardware, {}, by_hardware))
        forget()

    monkeypatch.delenv("CLHE_DEVICE", raising=False)
    machine.all_hardware()
    yield use
    forget()


@pytest.fixture
def fresh(invent):
    """The id of a device that has not started yet, and is the only one. As with most drivers, all goes by its queue."""
    id = ranking.default_order(machine.all_hardware())[0]
    invent({id: machine.hardware_of(id)._replace(is_known_build=False)})
    return id
