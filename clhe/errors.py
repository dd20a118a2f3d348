"""What can go wrong with a device, or with a command."""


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
