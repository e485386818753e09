// Joins the feed to the panels.

import { showEvents } from "./events.js";
import { followFeed } from "./feed.js";
import { showFigures } from "./figures.js";
import { showHistory } from "./history.js";
import { showSignals } from "./signals.js";
import { showSky } from "./sky.js";
import { State } from "./state.js";
import { showStation } from "./station.js";
import { showStreams } from "./streams.js";
import { offerThemes } from "./themes.js";
import { Track } from "./track.js";
import { showVerdict } from "./verdict.js";

const state = new State();
const track = new Track(state);
let frame = null;
let everythingIsDue = false;

// At most once a frame, and not at all in a hidden tab.
function redraw(everything) {
  everythingIsDue ||= everything;
  frame ??= requestAnimationFrame(draw);
}

function draw() {
  frame = null;
  showVerdict(state);
  showFigures(state.solution);
  track.draw();
  if (!everythingIsDue || !state.status) return;
  everythingIsDue = false;
  showStation(state.status.station);
  showSky(state.sky);
  showSignals(state.signals);
  showHistory(state.history);
  showStreams(state.status);
  showEvents(state.events, state.uptimeS);
}

followFeed(
  (message) => {
    state.take(message);
    redraw("status" in message);
    return !state.offline;
  },
  () => {
    state.connected = false;
    redraw(true);
  },
);
offerThemes(() => redraw(true));
addEventListener("resize", () => redraw(true));
// Staleness is the absence of messages, so it cannot wait for one.
setInterval(() => showVerdict(state), 500);
redraw(true);
