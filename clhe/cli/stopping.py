"""Ends the command on Ctrl-C and its like, by an exception, so that its unfinished files are removed."""

import signal
import sys

NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")  # not every system has them all

_received: list[int] = []


def exit_on_signals() -> None:
    for number in (getattr(signal, name) for name in NAMES if hasattr(signal, name)):
        if signal.getsignal(number) != signal.SIG_IGN:  # as nohup leaves SIGHUP
            signal.signal(number, _on_signal)


def exit_if_signalled() -> None:
    """Exit if a signal has come. Call it between steps, since a library may have swallowed the handler's exception."""
    if _received:
        sys.exit(128 + _received[-1])


def _on_signal(number: int, _: object) -> None:
    _received.append(number)
    exit_if_signalled()
