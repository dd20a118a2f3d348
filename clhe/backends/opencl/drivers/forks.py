"""Makes it safe to fork, or to exit, while other threads use a device.

A driver's threads do not live on in a forked child, so a driver that the parent had loaded hangs there.
"""

import atexit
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

held_for_fork: list[threading.RLock] = []  # not empty while a fork, or the exit, waits for its turn

_forking = threading.RLock()
_locks: "weakref.WeakSet[threading.RLock]" = weakref.WeakSet()


def new_lock() -> threading.RLock:
    """Return a lock that a fork and the exit wait for, so that they find what it guards at rest.

    Use it directly in a `with` statement. With a wrapper written in Python, Ctrl-C could come between taking the
    lock and entering the block, and the lock would never be released.
    """
    lock = threading.RLock()
    with starting:
        _locks.add(lock)
    return lock


def give_way() -> None:
    """Wait for a fork that is under way. Locks are not fair, so a busy thread could otherwise delay it for ever."""
    with _forking:
        pass


def has_inherited_drivers() -> bool:
    return _inherited


def _may_have_loaded_drivers() -> bool:
    """Return whether a driver may have been loaded in this process.

    Other code than ours may have used PyOpenCL, and there is no asking it whether it has.
    """
    if "pyopencl" not in sys.modules:
        return False
    from .. import bundled_pocl

    # Unless the loader was told of a single driver, it loads the bundled one with the others.
    lists_all = Path(os.environ.get("OCL_ICD_VENDORS") or ".").is_dir()
    return not (lists_all and bundled_pocl.is_untouched())


def _inherited_before_import() -> bool:
    """Return whether a fork came before this module, and PyOpenCL before the fork."""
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


def _take_all_locks() -> None:
    for lock in (_forking, starting):
        lock.acquire()
        held_for_fork.append(lock)
    for lock in list(_locks):
        lock.acquire()
        held_for_fork.append(lock)


def _release_all_locks() -> None:
    held = held_for_fork[::-1]
    held_for_fork.clear()
    for lock in held:
        lock.release()


class _ExitGuard:
    """Parks daemon threads outside the driver, which aborts the process if Python stops a thread inside it.

    Other exit handlers may still need a device, or wait for a thread that does. Python lets go of its handlers only
    when it has called them all, so the locks are taken then, and not in the call.
    """

    is_exiting = False

    def __call__(self) -> None:
        self.is_exiting = True

    def __del__(self) -> None:
        if self.is_exiting:
            _take_all_locks()


def _in_child() -> None:
    global _inherited, generation
    _inherited, generation = _may_have_loaded_drivers(), generation + 1
    _release_all_locks()


_inherited = _inherited_before_import()
atexit.register(_ExitGuard())
if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_take_all_locks, after_in_parent=_release_all_locks, after_in_child=_in_child)
