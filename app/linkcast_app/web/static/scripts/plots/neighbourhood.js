// A node in the middle, its neighbours on an arc to the left, and its predictions on an arc to the right.
// Each gets a row of its own, so labels never collide.

import { html, svg, uniqueId } from "../dom.js";
import { nodeLabel, percent, shortened } from "../format.js";
import { LETTER_WIDTH, dot, legend, plot, text } from "./frame.js";

const [MARGIN, CENTRE_RADIUS, RADIUS, LONGEST_LABEL] = [16, 9, 5.5, 18];

// The two sides of a bipartite network may use the same id.
const keyOf = (id, isSecond) => `${isSecond ? 2 : 1}:${id}`;
const nodeKey = (node) => keyOf(node.id, node.side === "second");

/** A name is known by its start, so unlike an id it loses its end. */
function caption({ id, name }, length) {
  if (name == null) return shortened(id, length);
  const letters = [...name];
  return letters.length <= length ? name : `${letters.slice(0, length - 1).join("")}…`;
}

export function neighbourhoodPlot(around, predictions, { directed, incoming, follow }) {
  const predicted = new Set(around.others.map(nodeKey));
  const neighbours = around.neighbours.filter((node) => !predicted.has(nodeKey(node)));
  const centre = nodeKey(around.node);
  const links = around.links.map(({ source, target }) => [
    keyOf(source, false),
    keyOf(target, !!around.node.side),
  ]);
  const chances = new Map(predictions.map(({ target, probability }) => [target, probability]));
  const arrowId = uniqueId();
  let marked = [];
  let chosen = null;

  function draw(width) {
    const height = width < 420 ? 360 : 480;
    const longest = Math.max(4, ...[...neighbours, ...around.others].map((node) => nodeLabel(node).length));
    const letters = Math.min(longest, LONGEST_LABEL, Math.floor((0.25 * width) / LETTER_WIDTH));
    const reach = Math.min(width / 2 - letters * LETTER_WIDTH - 14, 0.6 * height);
    const middle = [width / 2, height / 2];
    const places = new Map([
      [centre, middle],
      ...arc(neighbours, middle, -reach, height),
      ...arc(around.others, middle, reach, height),
    ]);
    const marker = (kind) => (directed ? `url(#${arrowId}-${kind})` : null);
    const link = (ends, kind) => {
      const isSpoke = ends.includes(centre);
      const [from, to] = ends.map((key) => places.get(key));
      const d = isSpoke
        ? spoke(from, to, 1 + (ends[1] === centre ? CENTRE_RADIUS : RADIUS))
        : chord(from, to, middle);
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
      const tip = kind === "predicted" ? `${shown}: ${percent(chances.get(node.id))}` : shown;
      const label = text(x + 11 * side, y, caption(node, letters), side < 0 ? "end" : "start");
      const group = svg(
        "g",
        { class: `node ${kind}`, onclick: () => follow(node.id) },
        svg("title", {}, tip),
        dot(x, y, RADIUS),
        label,
      );
      return [[nodeKey(node)], group];
    };
    marked = [
      ...links.map((ends) => link(ends, "known")),
      ...around.others.map((node) =>
        link(incoming ? [nodeKey(node), centre] : [centre, nodeKey(node)], "predicted"),
      ),
      ...neighbours.map((node) => outer(node, -1, "known")),
      ...around.others.map((node) => outer(node, 1, "predicted")),
    ];
    light();
    const name = text(
      middle[0],
      middle[1] - 22,
      caption(around.node, LONGEST_LABEL),
      "middle",
      "strong",
    );
    const own = svg("g", { class: "centre" }, dot(...middle, CENTRE_RADIUS), name);
    return { height, marks: [arrows(arrowId), marked.map(([, element]) => element), own] };
  }

  /** Light the chosen prediction, and every path of two steps that leads to it. */
  function light() {
    const linkedTo = (key) => new Set(links.filter((ends) => ends.includes(key)).flat());
    const [ofChosen, ofCentre] = [linkedTo(chosen), linkedTo(centre)];
    const lit = new Set([centre, chosen, ...[...ofChosen].filter((key) => ofCentre.has(key))]);
    for (const [keys, element] of marked) {
      const isOnPath = keys.length === 1 || keys.includes(centre) || keys.includes(chosen);
      element.classList.toggle("lit", chosen != null && isOnPath && keys.every((key) => lit.has(key)));
    }
  }

  function highlight(target) {
    const node = around.others.find(({ id }) => id === target);
    chosen = node ? nodeKey(node) : null;
    light();
  }

  const known = around.truncated ? `${neighbours.length} of its neighbours` : "neighbours";
  const element = html(
    "figure",
    { class: "neighbourhood" },
    plot(`The neighbourhood of ${nodeLabel(around.node)}`, draw),
    legend([
      ["known", known],
      ["predicted", "predicted"],
      ...(around.node.side ? [] : [["series-0", "paths to the open prediction"]]),
    ]),
  );
  return { element, highlight };
}

function arc(nodes, [x, y], reach, height) {
  const half = height / 2 - MARGIN;
  const step = Math.min(60, (2 * half) / Math.max(1, nodes.length - 1));
  return nodes.map((node, place) => {
    const rise = (place - (nodes.length - 1) / 2) * step;
    return [nodeKey(node), [x + reach * Math.sqrt(1 - 0.75 * (rise / half) ** 2), y + rise]];
  });
}

/** A straight line that stops `gap` short of its end, to leave room for an arrow's head. */
function spoke([x1, y1], [x2, y2], gap) {
  const share = 1 - gap / Math.hypot(x2 - x1, y2 - y1);
  return `M${x1} ${y1}L${x1 + share * (x2 - x1)} ${y1 + share * (y2 - y1)}`;
}

/** A link within one arc bends towards the middle; one across bends away, so as not to seem to touch it. */
function chord([x1, y1], [x2, y2], [x, y]) {
  const [midX, midY] = [(x1 + x2) / 2, (y1 + y2) / 2];
  const isAcross = x1 < x !== x2 < x;
  const control = isAcross ? [midX, midY + (midY > y ? 70 : -70)] : [midX + 0.45 * (x - midX), midY];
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
