// The points that may set the track's scale. A few far from the rest, such as the first before a fix, may not.

const MOST_STRAY_SHARE = 0.05;
const FEWEST_POINTS = 8;
const FAR_FACTOR = 4;

const quantile = (values, share) => [...values].sort((a, b) => a - b)[Math.floor(share * (values.length - 1))];

export function withoutStrays(track, viewport) {
  if (track.length < FEWEST_POINTS) return track;
  viewport.centreOn(track.at(-1));
  const pixels = track.map((point) => viewport.toPixels(point));
  const [x, y] = [0, 1].map((axis) => quantile(pixels.map((pixel) => pixel[axis]), 0.5));
  const distances = pixels.map((pixel) => Math.hypot(pixel[0] - x, pixel[1] - y));
  const limit = FAR_FACTOR * quantile(distances, 1 - MOST_STRAY_SHARE);
  // The present position is always in view.
  return track.filter((_, index) => distances[index] <= limit || index === track.length - 1);
}
