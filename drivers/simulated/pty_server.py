"""An emulator behind a pseudo-terminal. POSIX only: import it only where `os.openpty` exists."""

import fcntl
import os
import struct
import tempfile
import termios
import tty
from pathlib import Path
from typing import Any

from drivers.clock import Clock
from drivers.simulated.channel import Channel
from drivers.simulated.servers import Server

_INPUT_FLUSHED = 1  # TIOCPKT_FLUSHREAD


class PtyServer(Server):
    """`path` is a link that keeps its name when the port vanishes and returns, like /dev/serial/by-id."""

    def __init__(self, channel: Channel, clock: Clock) -> None:
        super().__init__(channel, clock)
        self._folder = tempfile.TemporaryDirectory(prefix="couplab-")
        self.path = Path(self._folder.name) / "tty"
        self._ends: tuple[int, int] | None = None

    def close(self) -> None:
        super().close()
        self._folder.cleanup()

    def _listen(self) -> None:
        # The device end stays open here too, or ours would read as hung up between clients.
        ours, device = self._ends = os.openpty()
        tty.setraw(device)
        os.set_blocking(ours, False)
        # A pty has no DTR. Packet mode reports the flush with which pyserial ends its open.
        fcntl.ioctl(ours, termios.TIOCPKT, struct.pack("i", 1))
        self.path.symlink_to(os.ttyname(device))

    def before_open(self) -> None:
        if self._ends is None:
            self.unplug()  # the port vanished under a thread that is still waiting
        super().before_open()

    def _watched(self) -> list[Any]:
        return [self._ends[0]] if self._ends else []

    def _readable(self, source: Any) -> None:
        packet = os.read(source, 2**16)
        if packet[0] & _INPUT_FLUSHED or (packet[1:] and self._client is None):
            if self._client is not None:
                self._channel.disconnect()
            self._unsent.clear()
            self._client = source
            self._channel.accept()
        if packet[1:]:
            self._channel.write(packet[1:])

    def _write(self, data: bytearray) -> int:
        return os.write(self._client, data)

    def _hang_up(self) -> None:
        self._unsent.clear()
        if self._client is not None:
            self._client = None
            self._channel.disconnect()
        self._stop_listening()

    def _stop_listening(self) -> None:
        if self._ends:
            ends, self._ends = self._ends, None
            self.path.unlink()
            for end in ends:
                os.close(end)
