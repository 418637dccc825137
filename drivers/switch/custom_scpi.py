"""Any switch that takes a line to select a port and a line to ask about it, as the config describes."""

from drivers.clock import Clock
from drivers.errors import InstrumentError
from drivers.protocols import About, Link
from drivers.switch.config import PORT, SwitchConfig

_QUIET_S = 0.05
_MOST_OLD_ERRORS = 100


class CustomScpi:
    about = About(
        "A SCPI or line-based switch described in [switch.commands]",
        "Against an emulator of Keysight's ROUTe commands; not on hardware",
    )

    def __init__(self, link: Link, config: SwitchConfig, clock: Clock) -> None:
        self._link, self._config = link, config
        self._commands = config.commands
        self._maybe_closed: tuple[int, ...] = ()

    def open(self) -> str:
        commands = self._commands
        self._link.open()
        try:
            identity = self._ask(commands.identify or commands.query, self._config.port_of(1))
            # On a serial port, a reply from before the port was reopened may have come first.
            if rest := self._link.read_available(_QUIET_S).lstrip():
                end = commands.line_end[-1]
                if end.encode() not in rest:
                    rest += self._link.read_until(end.encode(), self._config.timeout_s)
                identity = rest.decode("ascii", "replace").strip().split(end)[-1].strip()
            for _ in range(_MOST_OLD_ERRORS):
                if not self._next_error():
                    break
            for command in commands.setup:
                self._send(command)
                self._check(command)
        except InstrumentError:
            self._link.close()
            raise
        self._maybe_closed = self._config.ports
        return identity if commands.identify else "a switch that gives no identity"

    def select(self, port: int) -> None:
        commands = self._commands
        if PORT in commands.release:
            for other in self._maybe_closed:
                if other != port:
                    self._send(commands.release, other)
        elif commands.release:
            self._send(commands.release)
        self._maybe_closed = (port,)
        self._send(commands.select, port)
        self._check(_filled(commands.select, port))
        reply, expected = self._ask(commands.query, port), _filled(commands.expect, port)
        if _plain(reply) != _plain(expected):
            raise InstrumentError(
                f"The switch did not go to port {port}: {_filled(commands.query, port)!r} gave "
                f"{reply[:60]!r}, not {expected!r}. Check ports in [switch], and select, query and expect "
                "in [switch.commands]."
            )

    def close(self) -> None:
        self._link.close()

    def _send(self, template: str, port: int = 0) -> None:
        self._link.write((_filled(template, port) + self._commands.line_end).encode("ascii"))

    def _ask(self, template: str, port: int = 0) -> str:
        self._send(template, port)
        reply = self._link.read_until(self._commands.line_end[-1].encode(), self._config.timeout_s)
        return reply.decode("ascii", "replace").strip()

    def _next_error(self) -> str:
        if not self._commands.errors:
            return ""
        reply = self._ask(self._commands.errors)
        return "" if _plain(reply.split(",")[0]) == 0 else reply or "an empty line"

    def _check(self, command: str) -> None:
        if error := self._next_error():
            raise InstrumentError(
                f"The switch refused {command!r} with {error[:80]!r}. Check ports in [switch], "
                "and [switch.commands] against its manual."
            )


def _filled(template: str, port: int) -> str:
    return template.replace(PORT, str(port))


def _plain(reply: str) -> float | str:
    """SCPI writes 1 as 1, +1 or +1.0E+00, and words in either case."""
    try:
        return float(reply)
    except ValueError:
        return reply.strip().upper()
