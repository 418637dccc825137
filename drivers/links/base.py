"""What every link shares: the buffer, one deadline for each call, and closing on any failure."""

from contextlib import suppress

from drivers.clock import Clock
from drivers.errors import LinkError

MAX_MESSAGE_BYTES = 256 * 2**20


class BufferedLink:
    """A subclass supplies the four transport methods, which raise one of `failures`."""

    failures: tuple[type[Exception], ...] = (OSError,)
    remedy = "Check the cable, the power and the address."

    def __init__(self, name: str, clock: Clock) -> None:
        self.name = name
        self._clock = clock
        self._buffer = bytearray()
        self._open = False
        self._last_sent = b""

    def _connect(self) -> None:
        raise NotImplementedError

    def _send(self, data: bytes) -> None:
        raise NotImplementedError

    def _receive(self, timeout_s: float, terminator: bytes, count: int) -> bytes:
        """Some bytes, or none by the timeout. The caller is after `terminator`, `count` bytes or anything."""
        raise NotImplementedError

    def _disconnect(self) -> None:
        raise NotImplementedError

    def open(self) -> None:
        self.close()
        self._open, self._last_sent = True, b""
        try:
            self._connect()
        except self.failures as error:
            raise self._fail(f"Cannot connect to {self.name}: {_reason(error)}") from error
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._buffer.clear()
        if self._open:
            self._open = False
            with suppress(Exception):
                self._disconnect()

    def write(self, data: bytes) -> None:
        if not self._open:
            raise self._closed()
        self._last_sent = data
        try:
            self._send(data)
        except self.failures as error:
            raise self._lost(error) from error

    def read_until(self, terminator: bytes, timeout_s: float) -> bytes:
        buffer, searched, deadline_s = self._buffer, 0, self._clock.now() + timeout_s
        while (end := buffer.find(terminator, searched)) < 0:
            searched = max(0, len(buffer) - len(terminator) + 1)
            self._await(deadline_s, timeout_s, terminator, 0)
        message = bytes(buffer[:end])
        del buffer[: end + len(terminator)]
        return message

    def read_exactly(self, count: int, timeout_s: float) -> bytes:
        if not 0 <= count <= MAX_MESSAGE_BYTES:
            raise self._fail(f"A reply from {self.name} claims to be {count} bytes long, so it is garbled")
        buffer, deadline_s = self._buffer, self._clock.now() + timeout_s
        while len(buffer) < count:
            self._await(deadline_s, timeout_s, b"", count - len(buffer))
        message = bytes(buffer[:count])
        del buffer[:count]
        return message

    def read_available(self, timeout_s: float) -> bytes:
        if not self._buffer:
            self._fill(timeout_s, b"", 0)
        data = bytes(self._buffer)
        self._buffer.clear()
        return data

    def _fill(self, timeout_s: float, terminator: bytes, count: int) -> int:
        if not self._open:
            raise self._closed()
        try:
            data = self._receive(max(0.0, timeout_s), terminator, count)
        except self.failures as error:
            raise self._lost(error) from error
        self._buffer += data
        return len(data)

    def _await(self, deadline_s: float, timeout_s: float, terminator: bytes, count: int) -> None:
        left_s = deadline_s - self._clock.now()
        # A busy computer may get here late with the reply already waiting, so there is one more look.
        overdue = left_s < -max(timeout_s, 1.0)
        if overdue or not self._fill(left_s, terminator, count):
            asked = f" to {_shown(self._last_sent)}" if self._last_sent else ""
            if self._buffer:
                raise self._fail(
                    f"The reply from {self.name}{asked} was unfinished after {timeout_s:.3g} s "
                    f"(got {_shown(bytes(self._buffer[:80]))})"
                )
            raise self._fail(f"No reply from {self.name}{asked} within {timeout_s:.3g} s")
        if len(self._buffer) > MAX_MESSAGE_BYTES:
            raise self._fail(f"A reply from {self.name} has no end after {MAX_MESSAGE_BYTES >> 20} MiB")

    def _closed(self) -> LinkError:
        return LinkError(f"The link to {self.name} is closed. Open it again.")

    def _lost(self, error: Exception) -> LinkError:
        return self._fail(f"Lost the link to {self.name}: {_reason(error)}")

    def _fail(self, cause: str) -> LinkError:
        self.close()
        return LinkError(f"{cause}. {self.remedy}")


def _reason(error: Exception) -> str:
    text = getattr(error, "strerror", None) or str(error) or type(error).__name__
    return " ".join(text.split()).rstrip(".")


def _shown(data: bytes) -> str:
    text = data.strip(b"\r\n") or data
    return repr(text[:60])[1:] + ("…" if len(text) > 60 else "")
