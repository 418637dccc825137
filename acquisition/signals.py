"""Ctrl-C, a kill and a closed terminal must all end with the table stopped."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any

# SIGHUP is a closed terminal, and SIGBREAK is Ctrl-Break on Windows.
_ENDING = [
    getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)
]


@contextmanager
def on_ending_signals(leave: Callable[[], None]) -> Iterator[None]:
    before: dict[int, Any] = {}
    for number in _ENDING if threading.current_thread() is threading.main_thread() else ():
        if number == signal.SIGINT or signal.getsignal(number) is not signal.SIG_IGN:  # as under nohup
            before[number] = signal.signal(number, lambda *_: leave())
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def interruptible() -> AbstractContextManager[None]:
    """The first signal unwinds the work; later ones cannot cut short the stopping of the table."""
    unwinding = False

    def unwind() -> None:
        nonlocal unwinding
        if not unwinding:
            unwinding = True
            raise KeyboardInterrupt

    return on_ending_signals(unwind)
