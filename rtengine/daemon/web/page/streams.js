// Message types and rates of the receiver's stream and of the corrections.

import { byId, html, setChildren } from "./dom.js";
import { capitalised, duration, known, rate } from "./format.js";

const MOST_ROWS = 40;

export function showStreams({ receiver, corrections, station }) {
  setChildren(byId("receiver"), stream("Receiver", receiver));
  setChildren(byId("corrections"), station ? [] : stream("Corrections", corrections));
}

function stream(title, stream) {
  const aside = (text) => html("p", { class: "aside" }, text);
  if (!stream) return [html("h3", {}, title), aside("None are set up.")];
  const flow = stream.bytes_per_s ? ` · ${(stream.bytes_per_s / 1000).toFixed(1)} kB/s` : "";
  const antenna = stream.equipment.antenna;
  const receiver = stream.model ?? stream.equipment.receiver;
  return [
    html("div", { class: "heading" }, html("h3", {}, title), aside(`${stream.state}${flow}`)),
    aside(stream.state === "down" ? stream.detail : stream.address),
    stream.retry_in_s >= 1 && aside(`Next attempt in ${duration(stream.retry_in_s)}.`),
    stream.source_number > 1 && aside(`This is source ${stream.source_number} of the list, a fall-back.`),
    stream.load && aside(`The link is ${(100 * stream.load).toFixed(0)} % full at ${stream.baud} baud.`),
    antenna && aside(`Antenna: ${antenna}`),
    receiver && aside(`Receiver: ${receiver}`),
    stream.advice && html("p", { class: "note" }, `${capitalised(stream.advice)}.`),
    messages(stream),
    stream.skipped_bytes && aside(`${stream.skipped_bytes.toLocaleString("en")} bytes were in no intact frame.`),
  ].filter(Boolean);
}

function messages(stream) {
  const rows = ["used", "damaged", "unused"].flatMap((outcome) =>
    Object.keys(stream[outcome]).sort().map((name) => message(stream, outcome, name)),
  );
  const head = html("tr", {}, ["Message", "Rate", "Count"].map((name) => html("th", {}, name)));
  const rest = rows.length > MOST_ROWS && html("tr", {}, html("td", { colspan: 3 }, `and ${rows.length - MOST_ROWS} more`));
  return rows.length > 0 && html("table", {}, head, rows.slice(0, MOST_ROWS), rest);
}

function message(stream, outcome, name) {
  return html(
    "tr",
    {},
    html("td", {}, name, outcome !== "used" && html("span", { class: "aside" }, ` ${outcome}`)),
    html("td", {}, known(stream.rates_hz[name], rate)),
    html("td", {}, stream[outcome][name].toLocaleString("en")),
  );
}
