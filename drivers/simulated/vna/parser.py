"""SCPI syntax as an instrument takes it: headers, paths, arguments and the error queue."""

from __future__ import annotations

import math
import re
from collections import deque
from collections.abc import Callable
from functools import lru_cache, partial
from typing import TYPE_CHECKING, Any

from drivers.simulated.emulator import Emulator

if TYPE_CHECKING:
    from drivers.simulated.range import Range

Handler = Callable[..., str | None]

ERRORS = {
    0: "No error",
    -104: "Data type error",
    -109: "Missing parameter",
    -113: "Undefined header",
    -114: "Header suffix out of range",
    -151: "Invalid string data",
    -211: "Trigger ignored",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -350: "Queue overflow",
}
QUEUE_LENGTH = 100
UNITS = {"": 1.0, "HZ": 1.0, "KHZ": 1e3, "MHZ": 1e6, "GHZ": 1e9, "DBM": 1.0, "S": 1.0, "MS": 1e-3}


class Refused(Exception):
    def __init__(self, code: int) -> None:
        self.code = code


def _refuse(code: int) -> None:
    raise Refused(code)


def short(word: str) -> str:
    return "".join(letter for letter in word if not letter.islower())


@lru_cache(maxsize=256)
def choose(text: str, *words: str) -> str:
    """The short form of the word that `text` spells, in its short or its full form."""
    for word in words:
        if text.upper() in (word.upper(), short(word)):
            return short(word)
    raise Refused(-224 if text else -109)


def boolean(text: str) -> bool:
    return choose(text, "ON", "OFF", "1", "0") in ("ON", "1")


def number(text: str) -> float:
    match = re.fullmatch(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d{1,2})?)\s*([A-Z]*)", text.upper())
    if not match or match[2] not in UNITS:
        raise Refused(-104 if text else -109)
    return float(match[1]) * UNITS[match[2]]


def string(text: str) -> str:
    text = text.strip()
    if len(text) < 2 or text[0] not in "'\"" or text[-1] != text[0]:
        raise Refused(-151 if text else -109)
    return text[1:-1]


@lru_cache(maxsize=1024, typed=True)
def spell(value: object) -> str:
    if isinstance(value, bool):
        return "1" if value else "0"
    if isinstance(value, int):
        return f"{value:+d}"
    return f"{value:+.11E}" if isinstance(value, float) else str(value)


@lru_cache(maxsize=1024)
def _header_pattern(header: str) -> re.Pattern[str]:
    """In a header, [] is optional, # is a suffix that must be 1, and @ is a suffix to pass on."""
    marks = {"[": "(?:", "]": ")?", "#": r"(\d*)", "@": r"(?P<suffix>\d*)", "*": r"\*", "?": r"\?"}
    forms = re.sub(r"[A-Za-z]+|.", lambda m: marks.get(m[0]) or f"(?:{m[0].upper()}|{short(m[0])})", header)
    return re.compile(forms)


class ScpiParser(Emulator):
    """Subclasses register commands with `on`. A refused query sends nothing."""

    separator = ";"  # between the replies to one message

    def __init__(self, range: Range, config: Any, *, unknown: tuple[str, ...] = ()) -> None:
        """`unknown` names headers that this model lacks, as in "TRIG:STAT:READ?"."""
        super().__init__(range, config)
        self.errors: deque[int] = deque()
        self.event_status = 0
        self.at_s = 0.0  # when the command in hand takes effect: later than now after a wait
        self._unknown = unknown
        self._handlers: dict[str, Handler] = {}
        self._parsed: dict[bytes, list[Callable[[], str | None]]] = {}

    def on(self, header: str, handler: Handler) -> None:
        """The handler gets the arguments as one string, after the suffix if the header has an @."""
        self._handlers[header] = handler

    def on_connect(self) -> None:
        self.at_s = 0.0

    def receive(self, data: bytes) -> None:
        for line in self.lines(data):
            replies = self._run(line)
            if replies and self.at_s < math.inf:
                self.send((self.separator.join(replies) + "\n").encode("latin-1"), self.at_s)

    def panel(self, message: str) -> list[str]:
        """Do or look up from the front panel what this message would."""
        with self.range.lock:
            return self._run(message.encode("latin-1"))

    def report(self, code: int) -> None:
        self.event_status |= 32 if code > -200 else 16
        if len(self.errors) < QUEUE_LENGTH:
            self.errors.append(code)
        else:
            self.errors[-1] = -350

    def _before_message(self) -> None:
        """Bring the instrument up to `at_s`."""

    def _run(self, line: bytes) -> list[str]:
        if self.at_s == math.inf:  # waiting for something that will not happen
            return []
        self.at_s = max(self.at_s, self.clock.now())
        self._before_message()
        steps = self._parsed.get(line)
        if steps is None:
            if len(self._parsed) > 10_000:
                self._parsed.clear()
            steps = self._parsed[line] = self._parse(line.decode("latin-1"))
        replies = []
        for step in steps:
            try:
                reply = step()
            except Refused as refusal:
                self.report(refusal.code)
                if refusal.code > -200:  # bad syntax loses the rest of the message
                    break
            else:
                if reply is not None:
                    replies.append(reply)
        return replies

    def _parse(self, message: str) -> list[Callable[[], str | None]]:
        steps, path = [], ""
        for unit in re.findall(r"""(?:'[^']*'|"[^"]*"|[^;])+""", message.strip()):
            header, _, arguments = unit.strip().partition(" ")
            if not header.startswith("*"):
                header = header[1:] if header.startswith(":") else path + header
                path = header[: header.rfind(":") + 1]
            steps.append(self._bind(header.upper(), arguments.strip()))
        return steps

    def _bind(self, header: str, arguments: str) -> Callable[[], str | None]:
        for known, handler in self._handlers.items():
            pattern = _header_pattern(known)
            match = pattern.fullmatch(header)
            if not match or any(pattern.fullmatch(name) for name in self._unknown):
                continue
            passed_on = pattern.groupindex.get("suffix")
            if any(s not in (None, "", "1") for i, s in enumerate(match.groups(), 1) if i != passed_on):
                return partial(_refuse, -114)
            if passed_on:
                return partial(handler, int(match["suffix"] or 1), arguments)
            return partial(handler, arguments)
        return partial(_refuse, -113)
