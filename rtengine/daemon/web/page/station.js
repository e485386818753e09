// What only a base has: its position or its survey, its rovers, and its pushes to other casters.

import { byId, html, setChildren } from "./dom.js";
import { capitalised, degrees, duration } from "./format.js";

const SOURCES = { given: "as configured", kept: "from an earlier survey", surveyed: "as surveyed" };
const MOST_ROVERS = 20;

const aside = (text) => html("p", { class: "aside" }, text);
const note = (text) => html("p", { class: "note" }, `${capitalised(text)}.`);

export function showStation(station) {
  document.body.toggleAttribute("data-base", Boolean(station));
  if (!station) return;
  const parts = [position(station.position), station.caster && rovers(station.caster), ...station.pushes.map(push)];
  setChildren(byId("station-parts"), parts.filter(Boolean));
}

function part(title, state, ...rows) {
  return html("div", {}, html("div", { class: "heading" }, html("h3", {}, title), aside(state)), rows);
}

function position({ source, latitude_deg, longitude_deg, ellipsoidal_height_m, surveyed_s, survey_s, doubt }) {
  if (source === "surveying") {
    const bar = html("progress", { value: surveyed_s, max: survey_s, "aria-label": "Survey" });
    return part("Survey", `${duration(Math.max(survey_s - surveyed_s, 0))} left`, bar);
  }
  const place = html("p", {}, `${degrees(latitude_deg, "NS")}, ${degrees(longitude_deg, "EW")}`);
  const height = aside(`${ellipsoidal_height_m.toFixed(3)} m above the ellipsoid`);
  return part("Antenna", SOURCES[source], place, height, doubt && note(doubt));
}

function rovers({ address, rovers }) {
  const more = rovers.length > MOST_ROVERS ? ` and ${rovers.length - MOST_ROVERS} more` : "";
  const list = rovers.length > 0 && html("p", {}, rovers.slice(0, MOST_ROVERS).join(", ") + more);
  return part("Rovers", `${rovers.length || "none"} connected`, aside(address), list);
}

function push({ address, connected, failure, detail }) {
  return part("Push", failure ? "down" : connected ? "sending" : "waiting for data", aside(address), failure && note(detail));
}
