"""Emulated RF switches. Both terminate the ports that are not selected."""

import re

from drivers.simulated.emulator import Emulator
from drivers.simulated.range import Range
from drivers.switch.config import PORT, SwitchConfig

EMULATORS = {
    "minicircuits": "drivers.simulated.switch:MiniCircuitsEmulator",
    "custom-scpi": "drivers.simulated.switch:ScpiSwitchEmulator",
}


class MiniCircuitsEmulator(Emulator):
    """A box of two switches, with the array on the config's bank.

    What an unknown command and SETP are answered with is not documented, hence the variants.
    """

    def __init__(
        self,
        range: Range,
        config: SwitchConfig,
        *,
        throws: int = 6,
        firmware: str = "E3",
        failure: str | None = "0",
        answers_setp: bool = True,
    ) -> None:
        super().__init__(range, config)
        self.stuck = False  # accepts a selection without making it
        self.states = {"A": 0, "B": 0}
        self._throws, self._firmware = throws, firmware
        self._failure, self._answers_setp = failure, answers_setp
        self._fresh = True

    def on_connect(self) -> None:
        self._fresh = True

    def on_reboot(self) -> None:
        self.states = {"A": 0, "B": 0}
        self.range.switch_port = None

    def receive(self, data: bytes) -> None:
        for line in self.lines(data, b"\r\n"):
            reply = self._answer(line.decode("ascii", "replace").upper())
            if reply is not None:
                self.send((b"\r\n" if self._fresh else b"") + reply.encode() + b"\n\r")
                self._fresh = False

    def _answer(self, command: str) -> str | None:
        facts = {"MN?": f"MN=RC-2SP{self._throws}T-A12", "SN?": "SN=SIMULATED", "FIRMWARE?": self._firmware}
        if command in facts:
            return facts[command]
        match = re.fullmatch(rf"SP{self._throws}T([AB]):STATE(?:\?|:(\d))", command)
        if match and self._firmware >= "C8":
            if match[2] is None:
                return str(self.states[match[1]])
            if int(match[2]) <= self._throws:
                self._set(match[1], int(match[2]))
                return "1"
        if self._throws == 4 and command == "SWPORT?":
            return str((1 << self.states["A"] >> 1) | (1 << self.states["B"] >> 1) << 4)
        if self._throws == 4 and (match := re.fullmatch(r"SETP=(\d{1,3})", command)):
            for bank, bits in (("A", int(match[1]) & 15), ("B", int(match[1]) >> 4 & 15)):
                if bits.bit_count() <= 1:
                    self._set(bank, bits.bit_length())
            return "1" if self._answers_setp else None
        return self._failure

    def _set(self, bank: str, port: int) -> None:
        if not self.stuck:
            self.states[bank] = port
            self.range.switch_port = self.states.get(self.config.bank) or None


class ScpiSwitchEmulator(Emulator):
    """Keysight's ROUTe commands, and whatever else the config describes, so that it can be rehearsed."""

    def __init__(
        self,
        range: Range,
        config: SwitchConfig,
        *,
        channels: tuple[int, ...] | None = None,
        exclusive: bool | None = None,
    ) -> None:
        super().__init__(range, config)
        self.stuck = False
        self.closed: set[int] = set()
        self._channels = channels or config.ports
        self._exclusive = not config.commands.release if exclusive is None else exclusive
        self._errors: list[str] = []
        commands = config.commands
        self._grammar = [
            (re.compile(pattern, re.IGNORECASE), verb)
            for pattern, verb in (
                (r":?ROUTE?:CLOSE? \(@(\d+)\)", "close"),
                (r":?ROUTE?:CLOSE?:EXCL(?:USIVE)? \(@(\d+)\)", "only"),
                (r":?ROUTE?:OPEN \(@(\d+)\)", "release"),
                (r":?ROUTE?:CLOSE?\? \(@(\d+)\)", "is closed"),
                (r":?SYST(?:EM)?:ERR(?:OR)?\?", "errors"),
                (r"\*IDN\?", "identify"),
                (r"\*CLS", "clear"),
                (_pattern(commands.select), "close"),
                *(
                    (_pattern(getattr(commands, key)), key)
                    for key in ("release", "query", "identify", "errors")
                ),
                *((_pattern(command), "nothing") for command in commands.setup),
            )
            if pattern
        ]

    def on_reboot(self) -> None:
        self.closed.clear()
        self._errors.clear()
        self.range.switch_port = None

    def receive(self, data: bytes) -> None:
        line_end = self.config.commands.line_end.encode()
        for line in self.lines(data, line_end):
            reply = self._answer(line.decode("ascii", "replace"))
            if reply is not None:
                self.send(reply.encode() + line_end)

    def _answer(self, line: str) -> str | None:
        for pattern, verb in self._grammar:
            if match := pattern.fullmatch(line):
                port = int(match[1]) if match.groups() else None
                if port is None or not self._channels or port in self._channels:
                    return self._do(verb, port)
                self._errors.append('-222,"Data out of range"')
                return None
        self._errors.append('-113,"Undefined header"')
        return None

    def _do(self, verb: str, port: int | None) -> str | None:
        if verb == "identify":
            return "couplab,SCPI switch,SIMULATED,1.0"
        if verb == "errors":
            return self._errors.pop(0) if self._errors else '+0,"No error"'
        if verb == "is closed":
            return str(int(port in self.closed))
        if verb == "query":
            port = self.range.switch_port if port is None else port
            return str(self.config.commands.expect.replace(PORT, str(port))) if port in self.closed else "0"
        if verb == "clear":
            self._errors.clear()
        elif verb != "nothing" and not self.stuck:
            if port is None or verb == "only" or (verb == "close" and self._exclusive):
                self.closed.clear()
            if port is not None:
                (self.closed.discard if verb == "release" else self.closed.add)(port)
            # With two ports closed there is no usable signal.
            self.range.switch_port = next(iter(self.closed)) if len(self.closed) == 1 else None
        return None


def _pattern(template: str) -> str:
    return r"(\d+)".join(re.escape(part) for part in template.split(PORT))
