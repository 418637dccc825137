"""Lets the simulated mount turn with Hamlib's dummy rotator, a table that we did not write."""

import ipaddress
import re
import threading
from bisect import bisect_right
from typing import Any

from drivers.clock import Clock
from drivers.errors import InstrumentError, LinkError
from drivers.links import SerialDefaults
from drivers.links.serial_port import SerialLink

_POLL_S = 0.02  # the dummy slows down when it is asked without pause
_TIMEOUT_S = 5.0
_REMEMBERED = 50_000
_ADDRESS = re.compile(r"socket://([^:/?@]+):(\d+)|TCPIP\d*::([^:]+)::(\d+)::SOCKET", re.IGNORECASE)


def loopback_url(config: Any) -> str:
    """The table's address, if it is on this computer. A simulation must never move a real table."""
    if config.driver != "rotctld":
        raise InstrumentError('simulation.external_rotctld needs driver = "rotctld" in [turntable].')
    if match := _ADDRESS.fullmatch(config.resource or config.port or ""):
        host, port = (part for part in match.groups() if part)
        try:
            local = host.lower() == "localhost" or ipaddress.ip_address(host).is_loopback
        except ValueError:
            local = False
        if local:
            return f"socket://{host}:{port}"
    raise InstrumentError(
        "simulation.external_rotctld works only on loopback. Start `rotctld -m 1 -T 127.0.0.1 -t 4533` "
        'and set port = "socket://127.0.0.1:4533" in [turntable].'
    )


class RotctldFollower:
    """A second client that keeps a history of positions."""

    def __init__(self, url: str, clock: Clock, scale: float, offset_deg: float) -> None:
        self._link = SerialLink("dummy rotator", url, SerialDefaults())
        self._clock, self._scale, self._offset_deg = clock, scale, offset_deg
        self._samples: list[tuple[float, float]] = []
        self._lock = threading.Lock()
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._follow, name="rotctld follower", daemon=True)

    def start(self) -> None:
        self._sample()
        self._thread.start()

    def close(self) -> None:
        self._done.set()
        if self._thread.is_alive():
            self._thread.join()
        self._link.close()

    def mount_angle_deg(self, time_s: float) -> float:
        with self._lock:
            samples = self._samples
            # Past the last sample, the line through the last two goes on.
            index = min(max(bisect_right(samples, (time_s, 0.0)), 1), len(samples) - 1)
            (start_s, start_deg), (end_s, end_deg) = samples[index - 1], samples[index]
        share = (time_s - start_s) / (end_s - start_s) if end_s > start_s else 0.0
        return (start_deg + max(0.0, share) * (end_deg - start_deg) - self._offset_deg) / self._scale

    def _identify(self) -> None:
        self._link.open()
        self._link.write(b"_\n")
        identity = self._link.read_until(b"\n", _TIMEOUT_S).decode("ascii", "replace").strip()
        if identity != "Dummy rotator":
            self._link.close()
            raise InstrumentError(
                f"simulation.external_rotctld found {identity[:60]!r} in place of Hamlib's dummy rotator, "
                "and a simulation never moves a real table. Start rotctld with -m 1."
            )

    def _sample(self) -> None:
        if not self._samples:
            self._identify()
        start_s = self._clock.now()
        self._link.write(b"p\n")
        azimuth = self._link.read_until(b"\n", _TIMEOUT_S)
        end_s = self._clock.now()
        self._link.read_until(b"\n", _TIMEOUT_S)
        if self._samples and end_s - start_s > _POLL_S / 2:
            return  # held up on the way, so its time is not known
        with self._lock:
            self._samples.append(((start_s + end_s) / 2, float(azimuth)))
            if len(self._samples) > 2 * _REMEMBERED:
                del self._samples[:_REMEMBERED]

    def _follow(self) -> None:
        while not self._done.wait(_POLL_S):
            try:
                self._sample()
            except LinkError:
                # The daemon has gone, which the table's own driver reports. The mount stays where it is.
                with self._lock:
                    self._samples.append((self._clock.now(), self._samples[-1][1]))
                try:
                    self._identify()
                except InstrumentError:
                    continue
