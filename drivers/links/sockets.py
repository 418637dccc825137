"""What pyvisa-py and pyserial leave undone on a TCP socket."""

import os
import select
import socket

WRITE_TIMEOUT_S = 5.0


def prepare(connection: socket.socket) -> None:
    """Notice a refused connection now, and send small messages at once (Nagle's delay is 40 ms)."""
    if code := connection.getsockopt(socket.SOL_SOCKET, socket.SO_ERROR):
        raise OSError(code, os.strerror(code))
    connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)


def waiting_bytes(connection: socket.socket, timeout_s: float, most: int) -> int:
    """How much can be read without blocking, once there is something or the time is up."""
    # On Windows select ignores Ctrl-C, so it waits in slices.
    while not select.select([connection], [], [], min(timeout_s, 0.5))[0]:
        timeout_s -= 0.5
        if timeout_s <= 0:
            return 0
    if count := len(connection.recv(most, socket.MSG_PEEK)):
        return count
    raise ConnectionResetError("the instrument closed the connection")


def await_room(connection: socket.socket) -> None:
    if not select.select([], [connection], [], WRITE_TIMEOUT_S)[1]:
        raise TimeoutError("the instrument takes no more data")
