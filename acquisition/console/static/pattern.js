// The pattern panel: the scan under way, or the one chosen in the plan, with its F behind it.

import { byId, el, fill, minus, onWidthChange, setText } from "./dom.js";
import { get, live, setLocal, state, watch } from "./link.js";
import { drawLevel, drawPhase } from "./plots.js";
import { scanTitle } from "./words.js";

const KEPT_SCANS = 8;
const RETRY_MS = 2000;
const fetched = new Map();

// The rows that the run file has of a scan. They are empty until they arrive, and the panel is then redrawn.
function storedRows(number) {
  const { attempt, state: progress } = state.get(`scan/${number}`);
  const trace = state.get("trace");
  const key = [number, attempt, trace?.scan === number ? trace.id : progress].join("/");
  if (!fetched.has(key)) {
    fetched.set(key, []);
    if (fetched.size > KEPT_SCANS) fetched.delete(fetched.keys().next().value);
    get(`scans/${number}`).then((rows) => {
      if (!rows) return setTimeout(() => fetched.delete(key), RETRY_MS);
      fetched.set(key, rows);
      draw();
    });
  }
  return fetched.get(key);
}

// A row is [index, angle, levels, phases], with a level and a phase for each element measured.
const pointOf = (channel) => (row) => [row[1], row[2][channel], row[3][channel]];

function rowsOf(number) {
  const trace = state.get("trace");
  if (trace?.scan !== number) return storedRows(number);
  const earlier = trace.resumed ? storedRows(number) : [];
  return [...new Map([...earlier, ...live.points].map((row) => [row[0], row])).values()].sort(
    (a, b) => a[0] - b[0],
  );
}

function chooseChannel(scan) {
  const menu = byId("channel");
  const elements = scan?.elements ?? [];
  if (menu.dataset.elements !== String(elements)) {
    menu.dataset.elements = elements;
    fill(
      menu,
      elements.map((element) => el("option", {}, `Element ${element}`)),
    );
  }
  menu.hidden = elements.length < 2;
  return Math.max(menu.selectedIndex, 0);
}

function draw() {
  const campaign = state.get("campaign");
  if (!campaign) return;
  const chosen = campaign.scans[state.get("chosen")?.scan - 1];
  const scan = chosen?.pattern ? chosen : campaign.scans[state.get("trace")?.scan - 1];
  const channel = chooseChannel(scan);
  const [curves, key] = [[], []];
  if (scan) {
    const element = scan.elements[channel];
    const behind = campaign.scans[scan.isolated_scans[channel] - 1];
    const growing = state.get("trace")?.scan === scan.number && state.get("status").doing === "scanning";
    const newest = growing && live.points.length > 0 && pointOf(channel)(live.points.at(-1));
    const own = `${scan.kind === "embedded" ? "F′, in the array" : "F, alone"} (element ${element})`;
    curves.push({ style: "own", points: rowsOf(scan.number).map(pointOf(channel)), newest });
    key.push(el("span", { class: "line own" }, own));
    if (behind) {
      curves.unshift({ style: "behind", points: storedRows(behind.number).map(pointOf(0)) });
      key.push(
        el("span", { class: "line behind" }, behind.kind === "centre" ? "F, alone on the axis" : "F, alone"),
      );
    }
    if (newest) {
      const [angle, level, phase] = newest.map((value, index) => minus(value.toFixed(index === 1 ? 2 : 1)));
      key.push(el("span", { class: "reading" }, `at ${angle}°: ${level} dB ∠ ${phase}°`));
    }
  }
  const title = scan && [`Scan ${scan.number}`, scan.layout, scanTitle(scan)].filter(Boolean).join(" · ");
  setText(byId("pattern-title"), title || "It grows here as the table turns.");
  byId("follow").hidden = !chosen?.pattern;
  fill(byId("pattern-key"), key);
  drawLevel(byId("level"), curves);
  drawPhase(byId("phase"), curves, campaign.arc_deg);
}

export function setUpPattern() {
  watch("campaign trace points chosen status scan", draw);
  onWidthChange(byId("phase"), draw);
  byId("channel").addEventListener("change", draw);
  byId("follow").addEventListener("click", () => setLocal("chosen", null));
}
