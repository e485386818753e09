// Signal strength by band: for each satellite, the rover's bar beside the base's.

import { byId, html, setChildren } from "./dom.js";
import { known } from "./format.js";

const BANDS = { L1: "L1, G1, E1, B1", L2: "L2, G2, E5b, B2I", L5: "L5, E5a, B2a", L6: "L6, E6, B3", S: "S band", other: "Other" };
const WEAKEST_DBHZ = 20;
const STRONGEST_DBHZ = 55;
const TICKS_DBHZ = [30, 40, 50];
const SIDES = ["rover", "base"];

const isBase = () => document.body.hasAttribute("data-base");
const share = (dbhz) => (dbhz - WEAKEST_DBHZ) / (STRONGEST_DBHZ - WEAKEST_DBHZ);
const percent = (part) => `${(100 * part).toFixed(0)}%`;

export function showSignals(signals) {
  const bands = Object.entries(BANDS)
    .map(([band, title]) => [title, signals.filter((signal) => signal.band === band)])
    .filter(([, rows]) => rows.length)
    .map(([title, rows]) => band(title, rows));
  setChildren(byId("bands"), bands.length ? bands : [html("p", { class: "empty" }, "No signals are tracked.")]);
}

function band(title, rows) {
  const summary = isBase() ? describe("rover", rows, "tracked") : SIDES.map((side) => describe(side, rows)).join(" · ");
  const heading = html("h3", {}, title, html("span", { class: "aside" }, summary));
  return html("div", {}, heading, html("div", { class: "carriers" }, rows.map(carrier)));
}

function describe(side, rows, name = side) {
  const count = rows.filter((row) => row[`${side}_code`]).length;
  const strengths = rows.map((row) => row[`${side}_cn0_dbhz`]).filter(Boolean);
  const mean = strengths.reduce((sum, strength) => sum + strength, 0) / strengths.length;
  return `${name}: ${count || "no"} signal${count === 1 ? "" : "s"}${strengths.length ? `, mean ${mean.toFixed(0)}` : ""}`;
}

function carrier(row) {
  const details = SIDES.filter((side) => row[`${side}_code`]).map(
    (side) => `${side} ${row[`${side}_code`]} ${known(row[`${side}_cn0_dbhz`], Math.round)} dB-Hz`,
  );
  const bars = html("div", { class: "bars" }, SIDES.map((side) => bar(side, row)), TICKS_DBHZ.map(tick));
  return html("div", { class: "carrier", title: `${row.satellite}: ${details.join(", ")}` }, bars, row.satellite);
}

// Every bar has the axis behind it. The style sheet lets its numbers show at the start of each row.
const tick = (dbhz) => html("s", { "data-dbhz": dbhz, style: { bottom: percent(share(dbhz)) } });

// A signal of unstated strength gets a stub, to show that it is there.
function bar(side, row) {
  const style = { height: percent(Math.min(Math.max(share(Math.round(row[`${side}_cn0_dbhz`])), 0.06), 1)) };
  return html("i", { class: row[`${side}_code`] ? side : "absent", style });
}
