// Places for a network's nodes, by d3's simulation of forces.

import { pause } from "../api.js";

const [GRAVITY, LONGEST_TURN_MILLISECONDS] = [0.04, 25];

/** `links` are pairs of places among `count` nodes. The same network always gets the same `[xs, ys]`. */
export async function layOut(count, links) {
  /** @type {d3.SimulationNodeDatum[]} */
  const nodes = Array.from({ length: count }, () => ({}));
  const degrees = d3.rollup(
    links.flat(),
    (ends) => ends.length,
    (end) => end,
  );
  // Nodes with few links are drawn in more, or they would push the rest into a corner.
  const gravity = (_, at) => GRAVITY * (1 + 4 / (1 + (degrees.get(at) ?? 0)));
  const simulation = d3
    .forceSimulation(nodes)
    .force("links", d3.forceLink(links.map(([source, target]) => ({ source, target }))))
    .force("push", d3.forceManyBody().strength(-60))
    .force("across", d3.forceX().strength(gravity))
    .force("down", d3.forceY().strength(gravity))
    .stop();
  while (simulation.alpha() > simulation.alphaMin()) {
    const turnEnds = performance.now() + LONGEST_TURN_MILLISECONDS;
    while (simulation.alpha() > simulation.alphaMin() && performance.now() < turnEnds) simulation.tick();
    await pause(0);
  }
  return [nodes.map(({ x }) => x), nodes.map(({ y }) => y)];
}
