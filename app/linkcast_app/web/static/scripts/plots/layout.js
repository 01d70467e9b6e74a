// Places for a network's nodes: links pull, all nodes push each other away, and the moves cool down.

import { pause } from "../api.js";

const [ROUNDS, GRAVITY, LONGEST_TURN_MILLISECONDS] = [250, 0.03, 25];
const CROWDING = 30;
const GOLDEN_ANGLE = Math.PI * (3 - Math.sqrt(5));

/** `links` are pairs of places among `count` nodes. The same network always gets the same `[xs, ys]`. */
export async function layOut(count, links) {
  const spiral = (wave) =>
    Float64Array.from({ length: count }, (_, at) => Math.sqrt(at) * wave(at * GOLDEN_ANGLE));
  const [xs, ys, pullsX, pullsY] = [
    spiral(Math.cos),
    spiral(Math.sin),
    new Float64Array(count),
    new Float64Array(count),
  ];
  const degrees = new Float64Array(count);
  for (const end of links.flat()) degrees[end]++;
  let turnEnds = 0;
  for (let round = 0; round < ROUNDS; round++) {
    for (let at = 0; at < count; at++) {
      // Nodes with few links are drawn in more, or they would push the rest into a corner.
      const gravity = GRAVITY * (1 + 4 / (1 + degrees[at]));
      [pullsX[at], pullsY[at]] = [-gravity * xs[at], -gravity * ys[at]];
    }
    repel(xs, ys, pullsX, pullsY);
    for (const [one, other] of links) {
      const [x, y] = [xs[other] - xs[one], ys[other] - ys[one]];
      const strength = 2 / Math.sqrt(Math.min(degrees[one], degrees[other]));
      pullsX[one] += strength * x;
      pullsY[one] += strength * y;
      pullsX[other] -= strength * x;
      pullsY[other] -= strength * y;
    }
    const longestMove = Math.sqrt(count) * (1 - round / ROUNDS) ** 3 + 0.01;
    for (let at = 0; at < count; at++) {
      const share = Math.min(
        1 / (1 + degrees[at]) ** 0.5,
        longestMove / (Math.hypot(pullsX[at], pullsY[at]) || 1),
      );
      xs[at] += share * pullsX[at];
      ys[at] += share * pullsY[at];
    }
    if (performance.now() < turnEnds) continue;
    await pause(0);
    turnEnds = performance.now() + LONGEST_TURN_MILLISECONDS;
  }
  return [xs, ys];
}

function repel(xs, ys, pullsX, pullsY) {
  for (let one = 0; one < xs.length; one++) {
    for (let other = 0; other < one; other++) {
      const x = xs[other] - xs[one];
      const y = ys[other] - ys[one];
      const nearness = 1 / (x * x + y * y + 0.01);
      // The second term keeps the nodes of a tight group from covering each other.
      const push = nearness + CROWDING * nearness * nearness;
      pullsX[one] -= push * x;
      pullsY[one] -= push * y;
      pullsX[other] += push * x;
      pullsY[other] += push * y;
    }
  }
}
