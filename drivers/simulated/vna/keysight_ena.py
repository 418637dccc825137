"""A Keysight ENA of the E5071C kind."""

import numpy as np

from drivers.simulated.vna.analyzer import AnalyzerEmulator
from drivers.simulated.vna.channel import Values
from drivers.simulated.vna.parser import Refused, boolean, choose, spell


class EnaEmulator(AnalyzerEmulator):
    identity = "Agilent Technologies,E5071C,SIMULATED,B.13.01"
    range_hz = (100e3, 8.5e9)
    clamps = True
    point_range = (2, 20_001)
    power_range_dbm = (-55.0, 10.0)
    max_bandwidth_hz = 500e3
    keeps_old_points = True
    block_digits = 6

    def preset(self) -> None:
        super().preset()
        self.channel.trigger_source = "INT"
        self.traces, self.selected = [(1, 1)], 1
        self.continuous, self.initiated, self.trigger_averages = True, True, False
        self._awaited_s = 0.0

    def _register(self) -> None:
        super()._register()
        on = self.on
        on("*RST", self._reset)
        on("*TRG", lambda _: self._trigger(awaited=False))
        on("SERVice:PORT:COUNt?", lambda _: spell(self.ports))
        on("CALCulate#:PARameter:COUNt", self._set_count)
        on("CALCulate#:PARameter:COUNt?", lambda _: spell(len(self.traces)))
        on("CALCulate#:PARameter@:DEFine", self._define)
        on("CALCulate#:PARameter@:DEFine?", lambda n, _: "S{}{}".format(*self.traces[self._trace(n) - 1]))
        on("CALCulate#:PARameter@:SELect", lambda trace, _: setattr(self, "selected", self._trace(trace)))
        on("CALCulate#[:SELected]:DATA:SDATa?", lambda _: self.encode(self._data()))
        on("CALCulate#[:SELected]:DATA:FDATa?", lambda _: self.encode(self.displayed(self._data())))
        on("SENSe#:FREQuency:DATA?", lambda _: self.encode(np.array(self.channel.frequencies_hz)))
        on("FORMat:DATA", self._set_format)
        on("TRIGger[:SEQuence]:SOURce", self._set_source)
        on("TRIGger[:SEQuence]:SOURce?", lambda _: self.channel.trigger_source)
        on("TRIGger[:SEQuence]:POINt", lambda text: setattr(self.channel, "point_trigger", boolean(text)))
        on("TRIGger[:SEQuence]:POINt?", lambda _: spell(self.channel.point_trigger))
        on("TRIGger[:SEQuence]:AVERage", lambda text: setattr(self, "trigger_averages", boolean(text)))
        on("TRIGger[:SEQuence]:SINGle", lambda _: self._trigger(awaited=True))
        on("TRIGger[:SEQuence][:IMMediate]", lambda _: self._trigger(awaited=False))
        on("INITiate#:CONTinuous", self._set_continuous)
        on("INITiate#:CONTinuous?", lambda _: spell(self.continuous))
        on("INITiate#[:IMMediate]", self._initiate)
        on("ABORt", self._abort)
        on("STATus:OPERation:CONDition?", lambda _: spell({"HOLD": 0, "MEAS": 16, "WAIT": 32}[self.state]))

    @property
    def state(self) -> str:
        if self.channel.free_since_s is not None or self.at_s < self.channel.done_s:
            return "MEAS"
        return "WAIT" if self.initiated else "HOLD"

    def _before_message(self) -> None:
        super()._before_message()
        self._after_pulses()

    def _after_pulses(self) -> None:
        if self.initiated and self.channel.trigger_source == "EXT" and not self.channel.armed:
            self.initiated = self.continuous
            if self.continuous:
                self.channel.arm(self.channel.done_s)

    def _reset(self, _: str) -> None:
        self.preset()
        self.continuous = False
        self._abort("")

    def _trace(self, trace: int) -> int:
        if not 1 <= trace <= len(self.traces):
            raise Refused(-221)
        return trace

    def _set_count(self, text: str) -> None:
        count = int(self.within(text, 1, 16))
        self.traces, self.selected = (self.traces + [(1, 1)] * count)[:count], 1
        self.channel.set_parameters(self.traces)

    def _define(self, trace: int, text: str) -> None:
        self.traces[self._trace(trace) - 1] = self.parameter(text.upper())
        self.channel.set_parameters(self.traces)

    def _data(self) -> Values:
        return self.channel.data(self.traces[self.selected - 1], self.at_s)

    def _set_format(self, text: str) -> None:
        kind = choose(text, "ASCii", "REAL", "REAL32")
        self.data_format = {"ASC": "ASC", "REAL": "f8", "REAL32": "f4"}[kind]

    def _set_source(self, text: str) -> None:
        self.channel.trigger_source = choose(text, "INTernal", "EXTernal", "MANual", "BUS")
        self._await_trigger()

    def _set_continuous(self, text: str) -> None:
        self.continuous = boolean(text)
        if self.continuous and not self.initiated:
            self.initiated = True
            self._await_trigger()
        elif not self.continuous and self.channel.free_since_s is not None:
            self._abort("")

    def _initiate(self, _: str) -> None:
        if self.state != "HOLD":
            raise Refused(-213)
        self.initiated = True
        self._await_trigger()

    def _abort(self, _: str) -> None:
        self.initiated, self._awaited_s = self.continuous, 0.0
        self._await_trigger()

    def _await_trigger(self) -> None:
        channel = self.channel
        channel.hold(self.at_s)
        if self.initiated and channel.trigger_source == "EXT":
            channel.arm(self.at_s)
        elif self.initiated and channel.trigger_source == "INT":
            if self.continuous:
                channel.run_freely(self.at_s)
            else:
                channel.sweep(self.at_s)
                self.initiated = False

    def _trigger(self, awaited: bool) -> None:
        channel = self.channel
        if channel.trigger_source != "BUS":
            raise Refused(-221)
        if self.state != "WAIT":
            raise Refused(-211)
        channel.sweep(self.at_s, channel.average_count if channel.averaging and self.trigger_averages else 1)
        self.initiated = self.continuous
        if awaited:
            self._awaited_s = channel.done_s

    def _wait(self) -> None:
        self.at_s = max(self.at_s, self._awaited_s)
