// Level on a polar chart and phase against angle. A curve is { style, points: [[angle°, dB, phase°]] }.

import { fill, minus, svg } from "./dom.js";

const RINGS = 4;
const xy = (x, y) => `${x.toFixed(1)} ${y.toFixed(1)}`;
const label = (x, y, text, anchor = "middle") =>
  svg("text", { x, y: y + 4, "text-anchor": anchor }, minus(text));

function trace(curve, place, breaks = () => false) {
  const { points, style, newest } = curve;
  const d = points.map((point, i) => (i && !breaks(points[i - 1], point) ? "L" : "M") + xy(...place(point)));
  const [cx, cy] = newest ? place(newest) : [];
  return [
    svg("path", { class: `curve ${style}`, d: d.join("") }),
    newest && svg("circle", { class: "newest", cx, cy, r: 4 }),
  ];
}

// Steps of 5 dB, or of 10 dB once a null is deeper than the chart.
function levelScale(curves) {
  let [low, high] = [Infinity, -Infinity];
  for (const { points } of curves) {
    for (const [, level] of points) [low, high] = [Math.min(low, level), Math.max(high, level)];
  }
  if (high < low) return null;
  const top = Math.ceil((high + 0.5) / 5) * 5;
  return { top, step: top - low > 5 * RINGS ? 10 : 5 };
}

export function drawLevel(frame, curves) {
  const [width, height] = [frame.clientWidth, frame.clientHeight];
  const radius = Math.min(width / 2 - 40, height / 2 - 20);
  const at = (angleDeg, r) => {
    const angle = (angleDeg * Math.PI) / 180;
    return [width / 2 + r * Math.sin(angle), height / 2 - r * Math.cos(angle)];
  };
  const scale = levelScale(curves);
  const [grid, labels] = [[], []];
  for (let ring = 0; ring < RINGS; ring++) {
    const r = radius * (1 - ring / RINGS);
    grid.push(svg("circle", { class: ring ? "grid" : "grid rim", cx: width / 2, cy: height / 2, r }));
    if (scale) labels.push(label(width / 2 + 4, height / 2 - r + 9, scale.top - ring * scale.step, "start"));
  }
  for (let angle = -150; angle <= 180; angle += 30) {
    grid.push(svg("path", { class: "grid", d: `M${xy(...at(0, 0))}L${xy(...at(angle, radius))}` }));
    labels.push(label(...at(angle, radius + (angle % 180 ? 19 : 11)), `${angle}°`));
  }
  const place = ([angle, level]) =>
    at(angle, radius * Math.max(0, 1 - (scale.top - level) / (RINGS * scale.step)));
  const picture = { width, height, role: "img", "aria-label": "Level against angle, polar" };
  fill(
    frame,
    svg(
      "svg",
      picture,
      grid,
      curves.map((curve) => trace(curve, place)),
      labels,
    ),
  );
}

export function drawPhase(frame, curves, [first, last]) {
  const [width, height] = [frame.clientWidth, frame.clientHeight];
  const [left, right, top, bottom] = [44, width - 18, 20, height - 24];
  const x = (angle) => left + ((angle - first) / (last - first)) * (right - left);
  const y = (phase) => top + ((180 - phase) / 360) * (bottom - top);
  const grid = [
    svg("rect", { class: "grid rim", x: left, y: top, width: right - left, height: bottom - top }),
  ];
  const step = [5, 10, 30, 60, 90].find((deg) => x(first + deg) - left > 64) ?? 90;
  for (let angle = Math.ceil(first / step) * step; angle <= last; angle += step) {
    grid.push(
      svg("path", { class: "grid", d: `M${x(angle)} ${top}V${bottom}` }),
      label(x(angle), bottom + 13, `${angle}°`),
    );
  }
  for (let phase = -180; phase <= 180; phase += 90) {
    grid.push(
      svg("path", { class: "grid", d: `M${left} ${y(phase)}H${right}` }),
      label(left - 6, y(phase), `${phase}°`, "end"),
    );
  }
  const place = ([angle, , phase]) => [x(angle), y(phase)];
  const wraps = (a, b) => Math.abs(a[2] - b[2]) > 180;
  const picture = { width, height, role: "img", "aria-label": "Phase against angle" };
  fill(
    frame,
    svg(
      "svg",
      picture,
      grid,
      curves.map((curve) => trace(curve, place, wraps)),
    ),
  );
}
