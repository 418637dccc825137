"""Mini-Circuits RC series SPnT switches over Ethernet (TCP 23). Their USB port is HID, not serial."""

import re

from drivers.clock import Clock
from drivers.errors import InstrumentError, LinkError
from drivers.protocols import About, Link
from drivers.switch.config import SwitchConfig

_MODEL = re.compile(r"MN=\w+-(\d)(SP(\d+)T)")
_FIRST_WITH_STATE_COMMANDS = ("C", 8)


class MiniCircuits:
    about = About(
        "Mini-Circuits RC series SP4T and SP6T, by Ethernet",
        "Against an emulator written from public drivers; not on hardware",
    )

    def __init__(self, link: Link, config: SwitchConfig, clock: Clock) -> None:
        self._link, self._config, self._clock = link, config, clock
        self._command = ""
        self._throws = 0
        self._by_bits = False

    def open(self) -> str:
        self._link.open()
        try:
            model = self._ask("MN?")
            match = _MODEL.match(model)
            if not match:
                raise InstrumentError(
                    f"The switch answered {model[:60]!r} when asked for its model. This driver needs a "
                    "Mini-Circuits SP4T or SP6T with no password set; for others use custom-scpi."
                )
            bank = self._config.bank
            if "ABCD".index(bank) >= int(match[1]):
                raise InstrumentError(f"The {model[3:]} has no switch {bank}. Correct bank in [switch].")
            self._command, self._throws = f"{match[2]}{bank}:STATE", int(match[3])
            for port in self._config.ports:
                self._check_exists(port)
            serial_number, firmware = self._ask("SN?"), self._ask("FIRMWARE?")
        except InstrumentError:
            self._link.close()
            raise
        version = re.search(r"\b([A-Z])(\d+)\b", firmware)
        old = version is not None and (version[1], int(version[2])) < _FIRST_WITH_STATE_COMMANDS
        self._by_bits = old and self._throws == 4
        return f"Mini-Circuits,{model[3:]},{serial_number.removeprefix('SN=')},{firmware}"

    def select(self, port: int) -> None:
        self._check_exists(port)
        if self._by_bits:
            # One byte holds both switches, so the other one's bits are written back as they are.
            shift = 4 * "ABCD".index(self._config.bank)
            wanted = self._number("SWPORT?") & ~(0b1111 << shift) | 1 << (port - 1 + shift)
            self._link.write(f"SETP={wanted}\r\n".encode())
            if not self._ask("MN?").startswith("MN="):  # whether SETP is answered is not known
                self._reply()
            done = self._number("SWPORT?") == wanted
        else:
            self._ask(f"{self._command}:{port}")  # models differ in this reply; the read-back decides
            done = self._number(f"{self._command}?") == port
        if not done:
            raise InstrumentError(f"The switch did not go to port {port}. Check its power supply.")

    def close(self) -> None:
        self._link.close()

    def _check_exists(self, port: int) -> None:
        if not 1 <= port <= self._throws:
            raise InstrumentError(
                f"The switch has ports 1 to {self._throws}, and no port {port}. Correct ports in [switch]."
            )

    def _ask(self, command: str) -> str:
        self._link.write(f"{command}\r\n".encode())
        return self._reply()

    def _reply(self) -> str:
        # A fresh connection starts with an empty line, and replies end in LF CR.
        for _ in range(4):
            if line := self._link.read_until(b"\n", self._config.timeout_s).strip():
                return line.decode("ascii", "replace")
        raise self._garbled("")

    def _number(self, query: str) -> int:
        reply = self._ask(query)
        if not (reply.isdecimal() and len(reply) <= 3):
            raise self._garbled(reply)
        return int(reply)

    def _garbled(self, reply: str) -> LinkError:
        self._link.close()
        return LinkError(
            f"The switch sent {reply[:60]!r} in place of an answer. Check its cable and address."
        )
