"""A driver that asks a SCPI analyzer what it is, and hands over to the driver for that."""

from collections.abc import Callable

from drivers.clock import Clock
from drivers.errors import InstrumentError
from drivers.protocols import About, Link, Reading, TriggeredVna, Vna, VnaInfo, VnaSettings, VnaState
from drivers.vna.base import Values, excerpt
from drivers.vna.config import VnaConfig
from drivers.vna.copper_mountain import CopperMountain
from drivers.vna.identity import family
from drivers.vna.keysight_ena import KeysightEna
from drivers.vna.keysight_pna import KeysightPna
from drivers.vna.librevna import LibreVna
from drivers.vna.rohde_schwarz import RohdeSchwarz
from drivers.vna.scpi import Scpi

FAMILIES: dict[str, Callable[[Link, VnaConfig, Clock], Vna]] = {
    KeysightPna.name: KeysightPna,
    KeysightEna.name: KeysightEna,
    CopperMountain.name: CopperMountain,
    RohdeSchwarz.name: RohdeSchwarz,
    LibreVna.name: LibreVna,
}


class AutoVna:
    about = About(
        "Any of the SCPI analyzers, chosen by its identity",
        "Against the emulator of each family; not on hardware",
    )

    def __init__(self, link: Link, config: VnaConfig, clock: Clock) -> None:
        self.link = link
        self.config = config
        self.clock = clock
        self._driver: Vna | None = None

    def open(self) -> VnaInfo:
        if self._driver is None:
            try:
                self.link.open()
                identity = Scpi(self.link, self.config.timeout_s, "SYST:ERR?").identify()
            finally:
                self.link.close()
            name = family(identity)
            if name is None:
                raise InstrumentError(
                    f"No driver is known for {excerpt(identity)}. If it takes the commands of one of "
                    f"{', '.join(FAMILIES)}, name that driver in [vna]."
                )
            self._driver = FAMILIES[name](self.link, self.config, self.clock)
        return self._driver.open()

    def configure(self, settings: VnaSettings) -> VnaState:
        return self._chosen().configure(settings)

    def read(self) -> Reading:
        return self._chosen().read()

    def arm(self, points: int) -> None:
        self._triggered().arm(points)

    def fetch(self, timeout_s: float) -> Values | None:
        return self._triggered().fetch(timeout_s)

    def close(self) -> None:
        if self._driver:
            self._driver.close()

    def _chosen(self) -> Vna:
        if self._driver is None:
            raise InstrumentError("The analyzer is not connected. Call open() first.")
        return self._driver

    def _triggered(self) -> TriggeredVna:
        driver = self._chosen()
        if not isinstance(driver, TriggeredVna):
            raise InstrumentError("This analyzer has no trigger input. Scan without the external trigger.")
        return driver
