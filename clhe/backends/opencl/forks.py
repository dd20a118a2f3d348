"""Makes a fork safe. A driver's threads do not live on in the child, so a driver that was loaded hangs there."""

import os
import sys
import threading
import weakref
from pathlib import Path

ADVICE = (
    "this process was forked after OpenCL was loaded, and the driver would hang here; start workers with "
    "the 'spawn' method (in PyTorch: DataLoader(..., multiprocessing_context='spawn'))"
)
FORKED_WITHOUT_EXEC = 0x40  # among Linux's flags of a process

starting = threading.RLock()  # held while drivers, backends and their modules are loaded
generation = 0  # forks between the process that imported this and the present one

_forking = threading.RLock()
_turns: "weakref.WeakSet[Turns]" = weakref.WeakSet()
_held: list[threading.RLock] = []


class Turns:
    """A lock that a fork waits for, so that the child finds what it guards at rest."""

    def __init__(self) -> None:
        self.lock = threading.RLock()
        with starting:
            _turns.add(self)

    def __enter__(self) -> None:
        if _held:  # or a busy thread would keep the fork waiting
            with _forking:
                pass
        self.lock.acquire()

    def __exit__(self, *_: object) -> None:
        self.lock.release()


def has_inherited_drivers() -> bool:
    return _inherited


def _may_have_loaded_drivers() -> bool:
    """Other code than ours may have used PyOpenCL, and there is no asking it whether it has."""
    if "pyopencl" not in sys.modules:
        return False
    from . import embedded

    # Unless the loader was told of a single driver, it loads the embedded one with the others.
    lists_all = Path(os.environ.get("OCL_ICD_VENDORS") or ".").is_dir()
    return not (lists_all and embedded.is_untouched())


def _inherited_before_import() -> bool:
    """Whether a fork came before this module, and PyOpenCL before the fork."""
    if sys.platform != "linux" or not _may_have_loaded_drivers():
        return False
    try:
        if not int(Path("/proc/self/stat").read_bytes().rpartition(b")")[2].split()[6]) & FORKED_WITHOUT_EXEC:
            return False
    except OSError:
        return False
    try:
        parent = Path(f"/proc/{os.getppid()}")
        return b"pyopencl" in (parent / "maps").read_bytes() or not (parent / "exe").samefile("/proc/self/exe")
    except OSError:
        return True


def _before_fork() -> None:
    for lock in (_forking, starting):
        lock.acquire()
        _held.append(lock)
    for turns in list(_turns):
        turns.lock.acquire()
        _held.append(turns.lock)


def _after_fork() -> None:
    held = _held[::-1]
    _held.clear()
    for lock in held:
        lock.release()


def _in_child() -> None:
    global _inherited, generation
    _inherited, generation = _may_have_loaded_drivers(), generation + 1
    _after_fork()


_inherited = _inherited_before_import()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
