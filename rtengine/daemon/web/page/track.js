// The track panel: its three ways of choosing the view, its scale bar and its legend.

import { byId, setChildren, setText } from "./dom.js";
import { roundLength, roundStep } from "./format.js";
import { watchGestures } from "./gestures.js";
import { legend } from "./statuses.js";
import { paintTrack } from "./track-painter.js";
import { withoutStrays } from "./strays.js";
import { Viewport } from "./viewport.js";

const VIEWS = ["fit", "follow", "close-up"];
const LONGEST_SCALE_PX = 110;
const MARGIN_PX = 52;
const LEAST_ELLIPSE_M = 0.002;

export class Track {
  #canvas = byId("map");
  #viewport = new Viewport();
  #view = "fit"; // null once the user has panned
  #frame = null;
  #state;

  constructor(state) {
    this.#state = state;
    for (const view of VIEWS) byId(view).addEventListener("click", () => this.#choose(view));
    byId("zoom-in").addEventListener("click", () => this.#zoom(2));
    byId("zoom-out").addEventListener("click", () => this.#zoom(0.5));
    watchGestures(this.#canvas, this.#pan.bind(this), this.#zoom.bind(this));
    new ResizeObserver(() => this.#choose(this.#view)).observe(this.#canvas);
  }

  draw() {
    const { track, solution } = this.#state;
    const viewport = this.#viewport;
    [viewport.width, viewport.height] = [this.#canvas.clientWidth, this.#canvas.clientHeight];
    if (track.length) this.#aim(track, Math.max(solution?.ellipse?.major_m ?? 1, LEAST_ELLIPSE_M));
    const stepM = roundStep(viewport.metresPerPx * LONGEST_SCALE_PX);
    const stepPx = stepM / viewport.metresPerPx;
    paintTrack(this.#canvas, viewport, stepPx, track, solution);
    byId("scale").hidden = !track.length;
    byId("scale").style.width = `${stepPx}px`;
    setText(byId("scale"), roundLength(stepM));
    setChildren(byId("track-legend"), legend(track));
    for (const view of VIEWS) byId(view).setAttribute("aria-pressed", view === this.#view);
  }

  #aim(track, ellipseM) {
    if (this.#view === "fit") this.#viewport.fit(withoutStrays(track, this.#viewport), ellipseM, MARGIN_PX);
    if (this.#view === "follow") this.#viewport.centreOn(track.at(-1));
    if (this.#view === "close-up") this.#viewport.fit(track.slice(-1), 1.5 * ellipseM, MARGIN_PX);
  }

  #pan(right, down) {
    this.#viewport.pan(right, down);
    this.#choose(null);
  }

  // Zooming keeps to the position, unless the user has panned away from it.
  #zoom(factor, x, y) {
    this.#viewport.zoom(factor, x, y);
    this.#choose(this.#view && "follow");
  }

  #choose(view) {
    this.#view = view;
    this.#frame ??= requestAnimationFrame(() => {
      this.#frame = null;
      this.draw();
    });
  }
}
