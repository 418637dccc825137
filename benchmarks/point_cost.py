"""The software's cost of one stepped point, stored durably, beside QCoDeS and bluesky.

    pip install -e ".[bench]"; python -m benchmarks.point_cost

couplab runs its real drivers against instant emulators, whose time is included. The other two
set and read plain in-memory parameters. Each figure is the median of the rounds, which alternate.
"""

import contextlib
import io
import statistics
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from acquisition import events
from acquisition.campaign import start_campaign
from acquisition.config import config_from
from acquisition.simulated import SimulatedTechnician

POINTS, ROUNDS = 720, 5


def couplab(transport: str, folder: Path) -> float:
    config = config_from(
        {
            "array": {"elements": 2, "spacings_wl": [0.5]},
            "turntable": {"speed_deg_s": 1e9, "acceleration_deg_s2": 1e15, "settle_s": 0},
            "simulation": {"errors": False, "instant": True, "transport": transport},
        }
    )
    stamps: list[float] = []

    def stamp(event: events.Event) -> None:
        if isinstance(event, events.PointTaken) and event.index in (0, POINTS - 1):
            stamps.append(time.perf_counter())

    with start_campaign(config, folder / "run.h5") as engine:
        engine.subscribe(stamp)
        assert engine.run(SimulatedTechnician())
    return (sum(stamps[1::2]) - sum(stamps[::2])) / (len(stamps) / 2 * (POINTS - 1))


def qcodes(folder: Path) -> float:
    from qcodes import dataset, parameters, validators

    dataset.initialise_or_create_database_at(folder / "run.db")
    angle = parameters.ManualParameter("angle")
    reading = parameters.Parameter("s21", get_cmd=lambda: 1 + 1j, vals=validators.ComplexNumbers())
    measurement = dataset.Measurement(dataset.load_or_create_experiment("scan", "array"))
    measurement.register_parameter(angle)
    measurement.register_parameter(reading, setpoints=(angle,))
    with contextlib.redirect_stdout(io.StringIO()), measurement.run() as saver:
        started = time.perf_counter()
        for index in range(POINTS):
            angle(index / 2)
            saver.add_result((angle, angle()), (reading, reading()))
            saver.flush_data_to_database(block=True)
        return (time.perf_counter() - started) / POINTS


def bluesky(folder: Path) -> float:
    from bluesky import RunEngine, plans
    from bluesky.callbacks.json_writer import JSONLinesWriter
    from ophyd import Signal, SoftPositioner

    engine = RunEngine()
    engine.subscribe(JSONLinesWriter(str(folder)))
    table = SoftPositioner(name="angle", init_pos=0.0)
    parts = [Signal(name="re", value=1.0), Signal(name="im", value=1.0)]
    started = time.perf_counter()
    engine(plans.scan(parts, table, -180, 179.5, POINTS))
    return (time.perf_counter() - started) / POINTS


def main() -> None:
    contenders: dict[str, Callable[[Path], float]] = {
        "couplab in-process": partial(couplab, "in-process"),
        "couplab over socket and pty": partial(couplab, "wire"),
        "QCoDeS": qcodes,
        "bluesky": bluesky,
    }
    rounds: dict[str, list[float]] = {name: [] for name in contenders}
    for _ in range(ROUNDS):
        for name, measure in list(contenders.items()):
            with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
                try:
                    rounds[name].append(measure(Path(folder)))
                except ImportError as error:
                    print(f'{name} is left out ({error}); install it with: pip install -e ".[bench]"')
                    del contenders[name], rounds[name]
    cost = {name: statistics.median(seconds) for name, seconds in rounds.items()}
    for name, seconds in cost.items():
        line = f"{name:28} {seconds * 1e3:6.3f} ms a point"
        if name.endswith("pty"):
            line += f"  (at most 2 ms: {'met' if seconds <= 2e-3 else 'MISSED'})"
        elif not name.startswith("couplab"):
            ratio = cost["couplab in-process"] / seconds
            line += (
                f"  couplab takes {ratio:.3f} of that (at most 0.2: {'met' if ratio <= 0.2 else 'MISSED'})"
            )
        print(line)


if __name__ == "__main__":
    main()
