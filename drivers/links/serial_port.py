"""A serial port, or any pyserial URL."""

import errno
import socket
from typing import Any

import serial

from drivers.clock import RealClock
from drivers.errors import InstrumentError
from drivers.links import SerialDefaults, sockets
from drivers.links.base import BufferedLink

# Setting pyserial's timeout reconfigures the port, which upsets some adapters and takes 50 ms or
# more over rfc2217. So it is set once, and longer waits are made of these.
_READ_SLICE_S = 0.01
_CAUSES = {
    errno.ENOENT: "there is no such port",
    errno.EACCES: "permission denied (on Linux, join the port's group, usually dialout)",
    errno.EAGAIN: "another program has locked the port",
}


class SerialLink(BufferedLink):
    # A vanished port raises SerialException, OSError or termios.error, which is neither.
    failures = (Exception,)

    def __init__(self, role: str, port: str, settings: SerialDefaults) -> None:
        super().__init__(f"the {role} on {port}", RealClock())
        self._url = port
        self._settings = settings
        self._port: Any = None
        self._socket: socket.socket | None = None
        self.remedy = (
            "Check the address, the network, and that the server is running."
            if port.lower().startswith(("socket://", "rfc2217://"))
            else "Check the cable, the power, the port's name and baud rate, and that nothing else uses it."
        )

    def open(self) -> None:
        scheme, is_url, _ = self._url.lower().partition("://")
        if is_url and scheme != "hwgrep":  # hwgrep fails while its device is unplugged, which may pass
            try:
                serial.serial_for_url(self._url, do_not_open=True)
            except ValueError as error:
                raise InstrumentError(
                    f"{self._url!r} is no serial port ({error}). Write it like COM3, /dev/ttyUSB0 or "
                    "socket://<host>:<port>."
                ) from error
        super().open()

    def _connect(self) -> None:
        scheme = self._url.lower().partition("://")[0]
        try:
            self._port = serial.serial_for_url(
                self._url,
                baudrate=self._settings.baud,
                rtscts=self._settings.rtscts,
                exclusive=True,
                timeout=_READ_SLICE_S,
                write_timeout=None if scheme == "rfc2217" else sockets.WRITE_TIMEOUT_S,
            )
        except OSError as error:
            if error.errno in _CAUSES:
                raise OSError(_CAUSES[error.errno]) from error
            raise
        connection = getattr(self._port, "_socket", None)
        if scheme == "socket" and isinstance(connection, socket.socket):
            self._socket = connection
            sockets.prepare(connection)

    def _send(self, data: bytes) -> None:
        self._port.write(data)

    def _receive(self, timeout_s: float, terminator: bytes, count: int) -> bytes:
        port = self._port
        if self._socket:  # here in_waiting is only ever 0 or 1
            waiting = sockets.waiting_bytes(self._socket, timeout_s, 2**16)
            return bytes(port.read(waiting)) if waiting else b""
        deadline_s = self._clock.now() + timeout_s
        while not (waiting := port.in_waiting):
            if self._clock.now() >= deadline_s:
                return b""
            if first := port.read(1):
                return bytes(first + port.read(port.in_waiting))
        return bytes(port.read(waiting))

    def _disconnect(self) -> None:
        port, connection, self._port, self._socket = self._port, self._socket, None, None
        if connection:
            port.is_open = False  # pyserial's own close would sleep for 0.3 s
            connection.close()
        elif port is not None:
            port.close()
