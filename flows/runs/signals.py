"""Stopping a command by Ctrl-C or SIGTERM."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_GRACE_SECONDS = 30
_received: list[int] = []


class Stopped(KeyboardInterrupt):
    """A signal asked the command to stop."""

    def __init__(self, number: int) -> None:
        self.exit_status = 128 + number


@contextmanager
def stopped_by_signals() -> Iterator[None]:
    """The first signal unwinds the run, so that it writes what it has.

    A second, or an unwinding that hangs, ends the process at once. That is as safe as any crash.
    """
    numbers = [number for number in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(number) != signal.SIG_IGN]
    deadline = threading.Timer(_GRACE_SECONDS, lambda: os._exit(Stopped(_received[0]).exit_status))

    def stop(received: int, _frame: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_DFL)
        if not _received:
            _received.append(received)
            deadline.start()
        raise_if_stopped()

    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        deadline.cancel()
        _received.clear()
        for number, handler in before.items():
            signal.signal(number, handler)


def raise_if_stopped() -> None:
    """Raise again a stop that a library has swallowed, as Prefect does at the end of a flow."""
    if _received:
        raise Stopped(_received[0])
