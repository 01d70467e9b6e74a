// A node in the middle, its neighbours on an arc to the left, and its predictions on an arc to the right.
// Each gets a row of its own, so labels never collide.

import { html, svg, uniqueId } from "../dom.js";
import { caption, linkKeys, nodeKey, nodeLabel, percent } from "../format.js";
import { LETTER_WIDTH, dot, drawing, legend, text } from "./frame.js";

const [MARGIN, CENTRE_RADIUS, RADIUS, LONGEST_LABEL] = [16, 9, 5.5, 18];
/** On each arc. */
export const MOST_DRAWN = 16;

/**
 * Each of `predictions` has its `key`, and those of the neighbours that its reasons have `named`.
 * @param {Api<"Neighbourhood">} around
 */
export function neighbourhoodPlot(around, predictions, { keyOf, directed, incoming, follow }) {
  const byId = new Map([...around.neighbours, ...around.others].map((node) => [keyOf(node), node]));
  const others = predictions.map(({ key }) => byId.get(key));
  const chances = new Map(predictions.map(({ key, probability }) => [key, probability]));
  const unlisted = (ids) => ids.filter((id) => !chances.has(id)).map((id) => byId.get(id));
  const usual = unlisted(around.neighbours.map(keyOf));
  const centre = nodeKey(around.node);
  const links = around.links.map((link) => linkKeys(link, !!around.node.side));
  const arrowId = uniqueId();
  let chosen = predictions[0];

  /** The usual ones keep their places, but the last give way to any others that the open reasons name. */
  function drawnNeighbours() {
    const named = unlisted(chosen?.named ?? []);
    const missing = named.filter((node) => !usual.includes(node));
    const leaving = usual.filter((node) => !named.includes(node)).toReversed();
    const gone = leaving.slice(0, Math.max(0, usual.length + missing.length - MOST_DRAWN));
    return [...usual.filter((node) => !gone.includes(node)), ...missing];
  }

  function draw(width) {
    const neighbours = drawnNeighbours();
    const height = width < 420 ? 360 : 480;
    const longest = Math.max(4, ...[...byId.values()].map((node) => nodeLabel(node).length));
    const letters = Math.min(longest, LONGEST_LABEL, Math.floor((0.25 * width) / LETTER_WIDTH));
    const reach = Math.min(width / 2 - letters * LETTER_WIDTH - 14, 0.6 * height);
    const middle = [width / 2, height / 2];
    const places = new Map([
      [centre, middle],
      ...arc(neighbours, middle, -reach, height),
      ...arc(others, middle, reach, height),
    ]);
    const marker = (kind) => (directed ? `url(#${arrowId}-${kind})` : null);
    const link = (ends, kind) => {
      const isSpoke = ends.includes(centre);
      const [from, to] = ends.map((key) => places.get(key));
      const d = isSpoke
        ? spoke(from, to, 1 + (ends[1] === centre ? CENTRE_RADIUS : RADIUS))
        : chord(from, to, middle, height);
      return [
        ends,
        svg("path", {
          d,
          class: `link ${kind} ${isSpoke ? "spoke" : ""}`,
          "marker-end": isSpoke && marker(kind),
        }),
      ];
    };
    const outer = (node, side, kind) => {
      const [x, y] = places.get(nodeKey(node));
      const shown = nodeLabel(node);
      const tip = kind === "predicted" ? `${shown}: ${percent(chances.get(keyOf(node)))}` : shown;
      const label = text(x + 11 * side, y, caption(node, letters), side < 0 ? "end" : "start");
      const group = svg(
        "g",
        { class: `node ${kind}`, onclick: () => follow(keyOf(node)) },
        svg("title", {}, tip),
        dot(x, y, RADIUS),
        label,
      );
      return [[nodeKey(node)], group];
    };
    const marked = [
      ...links.filter((ends) => ends.every((key) => places.has(key))).map((ends) => link(ends, "known")),
      ...others.map((node) =>
        link(incoming ? [nodeKey(node), centre] : [centre, nodeKey(node)], "predicted"),
      ),
      ...neighbours.map((node) => outer(node, -1, "known")),
      ...others.map((node) => outer(node, 1, "predicted")),
    ];
    light(marked);
    const name = text(middle[0], middle[1] - 22, caption(around.node, LONGEST_LABEL), "middle", "strong");
    const own = svg("g", { class: "centre" }, dot(...middle, CENTRE_RADIUS), name);
    return { height, marks: [arrows(arrowId), marked.map(([, element]) => element), own] };
  }

  /** Light the open prediction, and the paths to it through the neighbours that its reasons name. */
  function light(marked) {
    if (!chosen) return;
    const [target, ...named] = [chosen.key, ...chosen.named].map((id) => nodeKey(byId.get(id)));
    const lit = new Set([centre, target, ...named]);
    for (const [keys, element] of marked) {
      const isOnPath = keys.length === 1 || keys.includes(centre) || keys.includes(target);
      element.classList.toggle("lit", isOnPath && keys.every((key) => lit.has(key)));
    }
  }

  const drawn = drawing(`The neighbourhood of ${nodeLabel(around.node)}`, draw);
  function highlight(key) {
    chosen = predictions.find((each) => each.key === key);
    drawn.redraw();
  }

  const known = around.truncated ? "some of its neighbours" : "neighbours";
  const meanings = [
    ["known", known],
    ["predicted", "predicted"],
    ["series-0", "named in the open reasons"],
  ];
  return { element: html("figure", { class: "neighbourhood" }, drawn, legend(meanings)), highlight };
}

/**
 * @param {Api<"NodeInfo">[]} nodes
 * @param {number[]} middle
 * @returns {[string, number[]][]}
 */
function arc(nodes, [x, y], reach, height) {
  const half = height / 2 - MARGIN;
  const step = Math.min(60, (2 * half) / Math.max(1, nodes.length - 1));
  return nodes.map((node, place) => {
    const rise = (place - (nodes.length - 1) / 2) * step;
    return [nodeKey(node), [x + reach * Math.sqrt(1 - 0.75 * (rise / half) ** 2), y + rise]];
  });
}

/**
 * A straight line that stops `gap` short of its end, to leave room for an arrow's head.
 * @param {number[]} from
 * @param {number[]} to
 */
function spoke([x1, y1], [x2, y2], gap) {
  const share = 1 - gap / Math.hypot(x2 - x1, y2 - y1);
  return `M${x1} ${y1}L${x1 + share * (x2 - x1)} ${y1 + share * (y2 - y1)}`;
}

/**
 * A link within one arc bends towards the middle; one across bends away, so as not to seem to touch it.
 * @param {number[]} from
 * @param {number[]} to
 * @param {number[]} middle
 */
function chord([x1, y1], [x2, y2], [x, y], height) {
  const [midX, midY] = [(x1 + x2) / 2, (y1 + y2) / 2];
  const isAcross = x1 < x !== x2 < x;
  // A curve stays within its ends and its control point, so that point stays within the drawing.
  const bend = Math.min(height, Math.max(0, midY + (midY > y ? 70 : -70)));
  const control = isAcross ? [midX, bend] : [midX + 0.45 * (x - midX), midY];
  return `M${x1} ${y1}Q${control} ${x2} ${y2}`;
}

function arrows(id) {
  const shape = {
    viewBox: "0 0 8 8",
    refX: 7,
    refY: 4,
    markerWidth: 7,
    markerHeight: 7,
    markerUnits: "userSpaceOnUse",
    orient: "auto",
  };
  const arrow = (kind) =>
    svg("marker", { id: `${id}-${kind}`, class: kind, ...shape }, svg("path", { d: "M0 0 8 4 0 8z" }));
  return svg("defs", {}, ["known", "predicted"].map(arrow));
}
