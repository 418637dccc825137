"""What can be known to go wrong before anything moves. Problems stop a campaign; warnings do not."""

import math
import shutil
from collections.abc import Sequence
from itertools import combinations
from pathlib import Path

from acquisition import mistakes, timing
from acquisition.config import Config
from acquisition.plan import Step
from acquisition.station import Station
from drivers.protocols import TriggeredVna
from processing.formatting import format_frequency
from processing.runfile import SPEED_OF_LIGHT_M_S, Layout, estimate_bytes


def layout_warnings(config: Config, layout: Layout) -> list[str]:
    array, scan = config.array, config.scan
    points = [complex(*xy) for xy in layout.positions_m]
    distances_m = [abs(a - b) for a, b in combinations(points, 2)]
    wavelength_m = SPEED_OF_LIGHT_M_S / config.rf.axis_hz[-1]
    warnings = []
    if min(distances_m) * 1e3 <= array.element_diameter_mm:
        warnings.append(
            f"In {layout.name} the elements would touch: they are {min(distances_m) * 1e3:.2f} mm apart and "
            f"{array.element_diameter_mm:g} mm thick (array.element_diameter_mm)."
        )
    aperture_m = math.hypot(max(distances_m), array.element_length_mm / 1e3)
    far_field_m = 2 * aperture_m**2 / wavelength_m
    if config.range.distance_m < far_field_m:
        warnings.append(
            f"The range of {config.range.distance_m:g} m is too short for {layout.name}, "
            f"whose far field (2D²/λ) begins at {far_field_m:.2f} m."
        )
    kr = 2 * math.pi * max(map(abs, points)) / wavelength_m
    widest_deg = 360 / (2 * math.ceil(kr + 3 * kr ** (1 / 3) + 3) + 1)
    if scan.step_deg > widest_deg:
        warnings.append(
            f"A step of {scan.step_deg:g}° is too coarse for {layout.name}: to resolve its patterns "
            f"it must be {math.floor(widest_deg * 10) / 10:g}° or less."
        )
    return warnings


def disk_warnings(config: Config, steps: Sequence[Step], folder: Path) -> list[str]:
    size = estimate_bytes([step.scan for step in steps], len(config.rf.axis_hz))
    free = shutil.disk_usage(folder).free
    if free >= 2.5 * size:
        return []
    return [
        f"Too little disk: {format_size(free)} are free in {folder}. The run takes {format_size(size)}, "
        "and a redo needs as much again for a moment."
    ]


def plan_problems(config: Config, steps: Sequence[Step]) -> list[str]:
    problems = []
    for planted in config.simulation.mistakes if config.simulation else ():
        if planted.scan > len(steps):
            problems.append(f"simulation.mistakes names scan {planted.scan}, but the plan has {len(steps)}.")
        elif not mistakes.applies(planted.kind, step := steps[planted.scan - 1]):
            problems.append(
                f"The mistake {planted.kind} cannot happen in scan {planted.scan} ({step.scan.label})."
            )
    return problems


def vna_problems(station: Station, steps: Sequence[Step]) -> list[str]:
    """Of a connected analyzer."""
    info, config = station.vna_info, station.config
    parameters = {parameter for step in steps for parameter in step.parameters}
    problems = []
    for hertz in {config.rf.axis_hz[0], config.rf.axis_hz[-1]}:
        if not (info.min_frequency_hz or 0) <= hertz <= (info.max_frequency_hz or math.inf):
            limit = info.max_frequency_hz if hertz > (info.min_frequency_hz or 0) else info.min_frequency_hz
            problems.append(
                f"The analyzer cannot reach {format_frequency(hertz)}: "
                f"its limit is {format_frequency(limit or 0)}."
            )
    if info.one_path and (beyond := sorted(parameters - {(1, 1), (2, 1)})):
        remedy = "Set sparameters.measure = false" if config.sparameters.measure else "Use ports 1 and 2"
        names = ", ".join(f"S{to}{source}" for to, source in beyond)
        problems.append(f"This 1-path analyzer measures only S11 and S21, not {names}. {remedy}.")
    elif (highest := max(map(max, parameters))) > info.ports:
        problems.append(f"The plan uses port {highest}, but the analyzer has {info.ports} ports.")
    if config.scan.mode == "triggered" and not isinstance(station.vna, TriggeredVna):
        problems.append('This analyzer has no external point trigger. Set scan.mode = "continuous".')
    return problems


def table_problems(station: Station, steps: Sequence[Step]) -> list[str]:
    """Of a connected table."""
    info, config = station.table_info, station.config
    scan, problems = config.scan, []
    if info.resolution_deg > scan.step_deg * 1.001:
        problems.append(
            f"The table resolves only {info.resolution_deg:g}°, too coarse for steps of {scan.step_deg:g}°."
        )
    if config.turntable.homing and not info.can_home:
        problems.append("This table cannot home. Set turntable.homing = false.")
    if scan.mode == "continuous" and not info.reports_while_moving:
        problems.append(
            "This table does not report its position while it moves, so readings taken on the way would "
            'have no angle. Set scan.mode = "stepped".'
        )
    if scan.mode != "stepped" and not info.sets_speed:
        speed = turn_speed(station, steps)
        if speed < config.turntable.speed_deg_s:
            problems.append(
                f"Readings need the table at {speed:.2g}°/s or less, and its speed cannot be set remotely. "
                "Set it on the controller and in turntable.speed_deg_s, or widen rf.if_bandwidth."
            )
    return problems


def turn_speed(station: Station, steps: Sequence[Step]) -> float:
    """The lowest speed that any scan of the plan will turn at."""
    return min(timing.plan_turn(station.config, step, station.read_time).speed_deg_s for step in steps)


def format_size(size_bytes: int) -> str:
    return f"{size_bytes / 1e9:.1f} GB" if size_bytes >= 1e9 else f"{size_bytes / 1e6:.1f} MB"
