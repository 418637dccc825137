"""An emulator behind a real loopback socket, served by a thread that sleeps until there is work."""

import os
import select
import socket
import threading
from contextlib import suppress
from typing import Any

from drivers.clock import Clock
from drivers.simulated.channel import Channel

LOOPBACK = "127.0.0.1"


class Server:
    """The loop that sockets and ptys share. While unplugged, the address stays but refuses."""

    def __init__(self, channel: Channel, clock: Clock) -> None:
        self._channel = channel
        self._clock = clock
        self._unsent = bytearray()
        self._client: Any = None
        self._thread: threading.Thread | None = None
        self._wake, self._woken = socket.socketpair()
        self.crash: Exception | None = None  # a bug in the emulator, raised when the bench closes

    def _listen(self) -> None:
        raise NotImplementedError

    def _watched(self) -> list[Any]:
        raise NotImplementedError

    def _readable(self, source: Any) -> None:
        raise NotImplementedError

    def _write(self, data: bytearray) -> int:
        raise NotImplementedError

    def _hang_up(self) -> None:
        raise NotImplementedError

    def _stop_listening(self) -> None:
        raise NotImplementedError

    def before_open(self) -> None:
        """Act out an injected refusal, or come back after one."""
        if self._channel.faults.refuses_now():
            self.unplug()
        else:
            self.plug()

    def plug(self) -> None:
        if self._thread is None or not self._thread.is_alive():
            self._listen()
            self._thread = threading.Thread(target=self._serve, name="emulator", daemon=True)
            self._thread.start()

    def unplug(self) -> None:
        if self._thread is not None:
            self._wake.send(b"x")
            self._thread.join()
            self._woken.recv(1)
            self._thread = None

    def close(self) -> None:
        self.unplug()
        self._wake.close()
        self._woken.close()

    def _serve(self) -> None:
        try:
            while self._step():
                pass
        except Exception as error:
            self.crash = error
        finally:
            self._hang_up()
            self._stop_listening()

    def _step(self) -> bool:
        wait_s, writers = None, []
        if self._client is not None:
            if self._unsent:
                writers = [self._client]
            if (event_s := self._channel.next_event_s()) is not None:
                wait_s = min(max(0.0, event_s - self._clock.now()), 3600.0)
        readable, _, _ = select.select([*self._watched(), self._woken], writers, [], wait_s)
        try:
            # Last words such as "RF off" are heard before a new client or the end.
            if readable and readable[0] is not self._woken:
                self._readable(readable[0])
            elif readable:
                return False
            if self._client is not None:
                self._unsent += self._channel.take()
                if self._unsent:
                    del self._unsent[: self._write(self._unsent)]
        except BlockingIOError:
            pass
        except ConnectionError:
            self._hang_up()
        return True


class SocketServer(Server):
    """One client at a time: a new one takes the place of the last."""

    def __init__(self, channel: Channel, clock: Clock) -> None:
        super().__init__(channel, clock)
        self.port = 0
        self._bind()

    def close(self) -> None:
        super().close()
        self._listener.close()

    def _bind(self) -> None:
        self._listener = socket.socket()
        if os.name == "posix":  # on Windows this would let others take the port
            self._listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._listener.bind((LOOPBACK, self.port))
        self.port = self._listener.getsockname()[1]

    def _listen(self) -> None:
        self._listener.listen()

    def _watched(self) -> list[Any]:
        return [self._listener] if self._client is None else [self._client, self._listener]

    def _readable(self, source: Any) -> None:
        if source is self._listener:
            self._hang_up()
            self._client = self._listener.accept()[0]
            self._client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._client.setblocking(False)
            self._channel.accept()
        elif data := self._client.recv(2**16):
            self._channel.write(data)
        else:
            self._hang_up()

    def _write(self, data: bytearray) -> int:
        return int(self._client.send(data))

    def _hang_up(self) -> None:
        self._unsent.clear()
        client, self._client = self._client, None
        if client is not None:
            with suppress(OSError):
                client.close()
            self._channel.disconnect()

    def _stop_listening(self) -> None:
        self._listener.close()
        self._bind()  # bound but not listening: refused, and nobody else gets the port
