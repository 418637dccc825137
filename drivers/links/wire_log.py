"""A record of every byte to and from the instruments, for bug reports."""

from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import TextIO

from drivers.clock import Clock
from drivers.errors import InstrumentError
from drivers.protocols import Link

_HEADING = "# couplab wire log"
_SHOWN_BYTES = 2000


class LoggedLink:
    """Appends one line for each call to a file that several links can share."""

    def __init__(self, link: Link, label: str, path: Path, clock: Clock, simulated: bool = False) -> None:
        self._link = link
        self._label = label
        self._path = Path(path)
        self._clock = clock
        self._simulated = simulated
        self._file: TextIO | None = None

    def open(self) -> None:
        if self._file is None:
            self._file = self._open_file()
        kind = ", SIMULATED" if self._simulated else ""
        when = datetime.now(UTC).isoformat(timespec="seconds")
        self._note("*", f"open {getattr(self._link, 'name', '')} at {when}{kind}")
        self._call(self._link.open)

    def write(self, data: bytes) -> None:
        self._note(">", _shown(data))
        self._call(lambda: self._link.write(data))

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        return self._call(lambda: self._link.read_until(terminator, timeout_s), terminator)

    def read_exactly(self, count: int, timeout_s: float) -> bytes:
        return self._call(lambda: self._link.read_exactly(count, timeout_s))

    def read_available(self, timeout_s: float) -> bytes:
        return self._call(lambda: self._link.read_available(timeout_s))

    def close(self) -> None:
        self._link.close()
        self._note("*", "close")
        file, self._file = self._file, None
        if file:
            with suppress(OSError):
                file.close()

    def _call(self, action: Callable[[], bytes | None], terminator: bytes = b"") -> bytes:
        try:
            data = action() or b""
        except InstrumentError as error:
            self._note("!", str(error))
            raise
        if data or terminator:
            self._note("<", _shown(data + terminator))
        return data

    def _open_file(self) -> TextIO:
        try:
            start = b""
            if self._path.is_file():
                with self._path.open("rb") as old:
                    start = old.read(len(_HEADING))
            if start and start != _HEADING.encode():
                raise InstrumentError(
                    f"{self._path} exists and is no wire log. Choose another name for the log."
                )
            file = self._path.open("a", encoding="utf-8", buffering=1)
            if not start:
                file.write(f"{_HEADING}: seconds, instrument, > sent, < received, ! failed\n")
        except OSError as error:
            raise InstrumentError(
                f"Cannot write the wire log {self._path}: {error.strerror}. Choose another place for it."
            ) from error
        return file

    def _note(self, mark: str, text: str) -> None:
        if self._file:
            with suppress(OSError):  # a full disk must not come between a driver and its stop command
                self._file.write(f"{self._clock.now():14.6f} {self._label:9} {mark} {text}\n")


def _shown(data: bytes) -> str:
    more = f" … {len(data)} bytes in all" if len(data) > _SHOWN_BYTES else ""
    return repr(data[:_SHOWN_BYTES])[1:] + more
