// The sky plot: north up, the zenith in the middle. And why satellites are left out.

import { byId, setChildren, setText, svg } from "./dom.js";
import { known, words } from "./format.js";

const HORIZON = 138;
const MARKER_RADIUS = 12;
const SPREADING_ROUNDS = 12;
const SHADED = 8; // as in rtengine/antenna_view/sectors.py

export function showSky(satellites) {
  const used = satellites.filter(({ use }) => use === "used");
  const unused = satellites.filter(({ use }) => use !== "used");
  const placed = [...unused, ...used].filter(({ elevation_deg }) => elevation_deg !== null);
  setChildren(byId("sky-plot"), [...graticule(), ...spread(placed).map(marker)]);
  setText(byId("sky-count"), satellites.length ? `${used.length} of ${satellites.length} used` : "");
  setText(byId("sky-unused"), whyLeftOut(unused));
}

function place(azimuthDeg, radius) {
  const azimuth = (azimuthDeg * Math.PI) / 180;
  return { x: radius * Math.sin(azimuth), y: -radius * Math.cos(azimuth) };
}

const radiusOf = (elevationDeg) => HORIZON * (1 - Math.max(elevationDeg, 0) / 90);

function graticule() {
  return [
    ...[0, 30, 60].map((elevation) => svg("circle", { class: "ring", r: radiusOf(elevation) })),
    svg("path", { class: "ring", d: `M${-HORIZON} 0H${HORIZON}M0 ${-HORIZON}V${HORIZON}` }),
    ...[..."NESW"].map((letter, quarter) => svg("text", place(90 * quarter, HORIZON + 16), letter)),
    ...[30, 60].map((elevation) => svg("text", place(0, radiusOf(elevation)), `${elevation}°`)),
  ];
}

// Markers that would overlap are pushed apart, so that every name can be read.
function spread(satellites) {
  const markers = satellites.map((one) => ({ ...one, ...place(one.azimuth_deg, radiusOf(one.elevation_deg)) }));
  for (let round = 0; round < SPREADING_ROUNDS; round++) {
    markers.forEach((one, index) => markers.slice(0, index).forEach((other) => pushApart(one, other)));
  }
  return markers;
}

function pushApart(one, other) {
  const [across, down] = [one.x - other.x || 0.1, one.y - other.y];
  const push = MARKER_RADIUS / Math.hypot(across, down) - 0.5;
  if (push <= 0) return;
  Object.assign(one, { x: one.x + push * across, y: one.y + push * down });
  Object.assign(other, { x: other.x - push * across, y: other.y - push * down });
}

function marker({ satellite, azimuth_deg, elevation_deg, cn0_dbhz, use, obstruction, x, y }) {
  const angles = `azimuth ${azimuth_deg.toFixed(0)}°, elevation ${elevation_deg.toFixed(0)}°`;
  const isShaded = obstruction >= SHADED;
  const details = `${angles}, ${known(cn0_dbhz, Math.round)} dB-Hz, ${words(use)}${isShaded ? ", obstructed" : ""}`;
  const kind = `satellite${use === "used" ? " used" : ""}${isShaded ? " shaded" : ""}`;
  return svg(
    "g",
    { class: kind, transform: `translate(${x.toFixed(0)} ${y.toFixed(0)})` },
    svg("title", {}, `${satellite}: ${details}`),
    svg("circle", { r: MARKER_RADIUS }),
    svg("text", {}, satellite),
  );
}

function whyLeftOut(unused) {
  const names = {};
  for (const { use, satellite } of unused) (names[use] ??= []).push(satellite);
  return Object.entries(names)
    .map(([use, list]) => `${words(use)}: ${list.length > 6 ? `${list.length} satellites` : list.join(" ")}`)
    .join(" · ");
}
