"""The cable between a host and an emulator: latency, jitter and injected faults."""

import math
import random
from collections import deque

from drivers.simulated.emulator import Emulator
from drivers.simulated.faults import Armed, LinkFaults


class Channel:
    """The far end of an in-process link, and what a socket or pty server serves."""

    def __init__(self, emulator: Emulator, faults: LinkFaults, *, serial: bool, name: str = "") -> None:
        self.faults = faults
        self._emulator = emulator
        self._serial = serial
        self._clock = emulator.clock
        self._lock = emulator.range.lock
        config = emulator.range.config
        self._latency_s, self._jitter_s = (
            (0.0, 0.0) if config.instant else (config.latency_s, config.jitter_s)
        )
        self._random = random.Random(f"{config.seed} {name}")
        self._on_the_way: deque[tuple[float, bytes]] = deque()
        self._striking: Armed | None = None
        self._held: list[bytes] = []
        self._swallowing: list[bytes] | None = None  # where output goes until the host writes again
        self._late_until_s = 0.0

    def connect(self) -> None:
        if self.faults.refuses_now():
            if self._serial:
                raise FileNotFoundError("there is no such port")
            raise ConnectionRefusedError("connection refused")
        self.accept()

    def accept(self) -> None:
        now = self._clock.now()
        if not self._serial:
            self._held.clear()
        # Opening a serial port empties its buffer, but cannot recall what the device has yet to send.
        late = self._serial and self._late_until_s > now
        self._on_the_way = deque(each for each in self._on_the_way if late and each[0] > now)
        self._swallowing = self._striking = None
        with self._lock:
            self._emulator.connect()

    def disconnect(self) -> None:
        with self._lock:
            self._emulator.disconnect()

    def write(self, data: bytes) -> None:
        if self._latency_s or self._jitter_s:
            self._clock.sleep(self._delay_s())
        if self._swallowing is not None or self._held:
            self._collect()
            self._queue(self._clock.now(), b"".join(self._held))
            self._held, self._swallowing = [], None
        if self.faults.armed and (fault := self.faults.struck_by(data)):
            if fault.kind == "drop":
                self.faults.fired += 1
                if fault.lasting:
                    self.faults.refuse()
                raise ConnectionResetError("the port has vanished" if self._serial else "connection reset")
            self._collect()
            self._striking = fault
        with self._lock:
            self._emulator.feed(data)

    def read(self, timeout_s: float) -> bytes:
        clock = self._clock
        now = clock.now()
        deadline_s = now + timeout_s
        if not (self._on_the_way or self._striking or self._swallowing is not None or self.faults.pieces):
            # The usual case, some 300,000 times in a campaign.
            with self._lock:
                reply = self._emulator.take_only(deadline_s)
            if reply:
                due_s = reply[0] + self._delay_s()
                if due_s <= deadline_s and reply[1]:
                    clock.sleep(due_s - now)
                    return reply[1]
                self._queue(due_s, reply[1])
        while not (data := self.take()):
            event_s = self.next_event_s()
            if event_s is None or event_s > deadline_s:
                clock.sleep(deadline_s - clock.now())
                break
            clock.sleep(event_s - clock.now())
        return data

    def take(self) -> bytes:
        """What has arrived by now."""
        self._collect()
        on_the_way, now, data = self._on_the_way, self._clock.now(), b""
        while on_the_way and on_the_way[0][0] <= now:
            data += on_the_way.popleft()[1]
            if self.faults.pieces:
                break
        return data

    def next_event_s(self) -> float | None:
        with self._lock:
            event_s = self._emulator.next_event_s()
        if self._on_the_way and (event_s is None or self._on_the_way[0][0] < event_s):
            return self._on_the_way[0][0]
        return event_s

    def _delay_s(self) -> float:
        # Jitter only ever adds, and now and then adds much, as queues and schedulers do.
        return self._latency_s - (self._jitter_s and self._jitter_s * math.log(1.0 - self._random.random()))

    def _collect(self) -> None:
        with self._lock:
            output = self._emulator.take()
        for sent_s, data in output:
            due_s = sent_s + self._delay_s()
            if self._swallowing is not None:
                self._swallowing.append(data)
            elif self._striking and data:
                self._strike(self._striking, due_s, data)
            else:
                self._queue(due_s, data)

    def _strike(self, fault: Armed, due_s: float, data: bytes) -> None:
        self._striking = None
        self.faults.fired += 1
        if fault.kind == "cut":
            kept = min(len(data) - 1, max(1, int(len(data) * (fault.amount or 0))))
            self._queue(due_s, data[:kept])
            self._swallowing = self._held if fault.lasting else []
            self._swallowing.append(data[kept:])
        elif fault.amount is None:
            self._swallowing = self._held
            self._held.append(data)
        else:
            self._late_until_s = due_s + fault.amount
            self._queue(self._late_until_s, data)

    def _queue(self, due_s: float, data: bytes) -> None:
        if self._on_the_way:
            due_s = max(due_s, self._on_the_way[-1][0])
        if self.faults.pieces:
            size, gap_s = self.faults.pieces
            for index, start in enumerate(range(0, len(data), size)):
                self._on_the_way.append((due_s + index * gap_s, data[start : start + size]))
            self.faults.fired += len(data) > size
        elif data:
            self._on_the_way.append((due_s, data))
