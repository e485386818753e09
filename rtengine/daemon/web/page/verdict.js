// The top of the page: whether the data are live, the status, the sentence and the chain.

import { byId, html, setChildren, setText, svg } from "./dom.js";
import { capitalised, duration } from "./format.js";
import { STATUSES, mark } from "./statuses.js";

const ICONS = { good: "M3 8.5l3.5 3.5L13 4.5", bad: "M4 4l8 8M12 4l-8 8", waiting: "M3 8h0M8 8h0M13 8h0", unused: "M4 8h8" };
const NO_DAEMON = "The daemon does not answer; check that it runs, and that this device is on its network.";

export function showVerdict(state) {
  if (!state.status) return;
  showLiveness(state);
  showStatus(state);
  const { sentence, first_bad, chain } = state.status.diagnosis;
  setText(byId("sentence"), state.offline ? NO_DAEMON : sentence);
  byId("sentence").classList.toggle("bad", state.offline || first_bad !== null);
  const unknown = state.offline ? { state: "waiting", summary: "unknown" } : {};
  setChildren(byId("chain"), chain.map((link) => chainLink({ ...link, ...unknown })));
}

function showLiveness({ stale, offline, ageS, solution }) {
  document.body.toggleAttribute("data-stale", stale);
  document.body.toggleAttribute("data-offline", offline);
  setText(byId("liveness"), offline ? "Reconnecting" : stale ? "No data" : "Live");
  setText(byId("clock"), solution && !stale ? `${solution.utc.slice(11, 19)} UTC` : "");
  const cause = offline ? "no connection to the daemon" : "no new epochs from the receiver";
  byId("stale").hidden = !offline && (!stale || ageS === null);
  setText(byId("stale"), `Stale: ${cause}.${ageS === null ? "" : ` The last solution is ${duration(ageS)} old.`}`);
}

function showStatus({ stale, ageS, solution, status: { station, diagnosis } }) {
  const status = stale || !solution ? "none" : solution.status;
  let { name, meaning } = STATUSES[status];
  if (stale && ageS !== null) [name, meaning] = ["Stale", "do not steer by this page"];
  else if (status !== "none" && !solution.valid) meaning = "NOT VALID: beyond the alert limit";
  let shown = status;
  if (station && !stale) [shown, name, meaning] = ["fixed", "Base station", "sending corrections"];
  // Green means that nothing needs attention.
  const warns = shown === "fixed" && diagnosis.first_bad !== null;
  if (warns && station) meaning = "needs attention";
  else if (warns && solution.valid) meaning = "but it needs attention";
  byId("status").classList.toggle("warns", warns);
  const title = html("span", { style: { color: `var(--${shown})` } }, name);
  setChildren(byId("status"), [mark(shown), html("div", {}, title, html("small", {}, meaning))]);
  document.title = `${name} · rtengine`;
}

function chainLink({ link, state, summary }) {
  const icon = svg("svg", { viewBox: "0 0 16 16", role: "img", "aria-label": state }, svg("path", { d: ICONS[state] }));
  return html("li", { class: state, "data-link": link }, icon, html("b", {}, capitalised(link)), html("span", {}, summary));
}
