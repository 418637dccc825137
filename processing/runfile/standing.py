"""What the log still holds against the attempts in use."""

from collections.abc import Iterator, Mapping, Sequence

from processing.runfile.model import Event, Scan

InUse = Mapping[int, int | None]  # the attempt by scan number, for the scans that are asked about


def standing_warnings(
    events: Sequence[Event], scans: Sequence[Scan], in_use: InUse, layout: str | None
) -> list[str]:
    texts = []
    for event in events:
        data = event.data
        if event.kind == "warning" and (layout is None or data.get("layout") in (layout, None)):
            texts.append(event.message)
        accepted = event.kind in ("verdict", "layout_verdict") and data["decision"] != "redo"
        if accepted and data["findings"] and _is_about(event, in_use):
            subject = (
                f"Scan {data['scan']} ({scans[data['scan'] - 1].label})"
                if event.kind == "verdict"
                else f"Layout {data['layout']}"
            )
            texts += [f"{subject} was accepted with a warning: {f['message']}" for f in data["findings"]]
    return list(dict.fromkeys([*texts, *_undecided(events, in_use), *_two_zeros(events, scans, in_use)]))


def _is_about(event: Event, in_use: InUse) -> bool:
    data = event.data
    judged = {data["scan"]: data["attempt"]} if event.kind == "verdict" else data["attempts"]
    return all(in_use.get(int(number)) == attempt for number, attempt in judged.items())


def _undecided(events: Sequence[Event], in_use: InUse) -> Iterator[str]:
    last = {e.data["layout"]: e for e in events if e.kind in ("layout_doubt", "layout_verdict")}
    for name, event in last.items():
        if event.data.get("decision", "redo") == "redo" and _is_about(event, in_use):
            for finding in event.data["findings"]:
                yield f"Layout {name} has a finding that is neither accepted nor mended: {finding['message']}"


def _two_zeros(events: Sequence[Event], scans: Sequence[Scan], in_use: InUse) -> Iterator[str]:
    zero, zeros = 0, dict[str, set[int]]()
    for event in events:
        zero += event.kind == "new_zero"
        if event.kind == "verdict" and _is_about(event, in_use):
            scan = scans[event.data["scan"] - 1]
            if scan.layout and scan.kind.is_pattern:
                zeros.setdefault(scan.layout, set()).add(zero)
    for name in (name for name, seen in zeros.items() if len(seen) > 1):
        yield (
            f"The table's zero was set anew between the scans of layout {name}, and the uncertainty of C "
            "leaves out any shift. Unless it is sure to within half a degree, redo the layout."
        )
