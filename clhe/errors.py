"""What can go wrong with a device, or with a command."""

from collections.abc import Iterator
from contextlib import contextmanager


class DeviceError(RuntimeError):
    """A device does not exist, cannot be used, or failed while it worked."""


class UnusableError(DeviceError):
    """The device cannot run kernels, so ``auto`` should try the next one."""


class InexactError(UnusableError):
    """The device works, but can differ from the others by a level, so ``auto`` should prefer one that does not."""


class OutOfMemoryError(DeviceError):
    """The piece was too large for the device; a smaller one may fit."""


class UsageError(Exception):
    """The command was called wrongly, or names a device that does not exist."""


@contextmanager
def as_usage() -> Iterator[None]:
    """Take the library's errors within this block for wrong usage of the command."""
    try:
        yield
    except (ValueError, TypeError, DeviceError) as error:
        raise UsageError(str(error)) from error
