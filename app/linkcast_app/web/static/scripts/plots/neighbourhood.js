// A node in the middle, its neighbours on an arc to the left, and its predictions on an arc to the right.
// Each gets a row of its own, so labels never collide.

import { html } from "../dom.js";
import { caption, linkKeys, nodeKey, nodeLabel, percent } from "../format.js";
import { LETTER_WIDTH, chart, legend } from "./frame.js";

const [MARGIN, CENTRE_RADIUS, RADIUS, LONGEST_LABEL, WIDEST_ROW] = [24, 9, 5.5, 18, 0.28];
const ENDS = { x1: ([{ x }]) => x, y1: ([{ y }]) => y, x2: ([, { x }]) => x, y2: ([, { y }]) => y };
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
  let chosen = predictions[0];

  /** The usual ones keep their places, but the last give way to any others that the open reasons name. */
  function drawnNeighbours() {
    const named = unlisted(chosen?.named ?? []);
    const missing = named.filter((node) => !usual.includes(node));
    const leaving = usual.filter((node) => !named.includes(node)).toReversed();
    const gone = leaving.slice(0, Math.max(0, usual.length + missing.length - MOST_DRAWN));
    return [...usual.filter((node) => !gone.includes(node)), ...missing];
  }

  /** Whether these are all the centre, the open prediction, or neighbours that its reasons name. */
  function areLit(...keys) {
    const lit = (chosen ? [chosen.key, ...chosen.named] : []).map((id) => nodeKey(byId.get(id)));
    const isOnPath = keys.length === 1 || keys.includes(centre) || keys.includes(lit[0]);
    return isOnPath && keys.every((key) => key === centre || lit.includes(key));
  }

  /** A mark has one class and one shape, so links that differ in either are marks of their own. */
  function linkMarks(kind, pairs, places) {
    const groups = d3.flatGroup(
      pairs,
      (ends) => areLit(...ends),
      (ends) => ends.indexOf(centre),
    );
    return groups.map(([isLit, centreAt, some]) => {
      const [isSpoke, placed] = [centreAt >= 0, some.map((ends) => ends.map((key) => places.get(key)))];
      return Plot.arrow(isSpoke ? placed : placed.map(bending), {
        ...ENDS,
        render: classed(`link ${kind} ${isSpoke ? "spoke" : ""} ${isLit ? "lit" : ""}`),
        bend: isSpoke ? 0 : 16,
        headLength: directed && isSpoke ? 8 : 0,
        insetEnd: 2 + (centreAt === 1 ? CENTRE_RADIUS : RADIUS),
      });
    });
  }

  function nodeMarks(placed, letters) {
    const tip = ({ node, kind }) =>
      kind === "predicted" ? `${nodeLabel(node)}: ${percent(chances.get(keyOf(node)))}` : nodeLabel(node);
    return d3
      .flatGroup(
        placed,
        ({ kind }) => kind,
        ({ key }) => areLit(key),
      )
      .map(([kind, isLit, some]) => {
        const render = classed(`node ${kind} ${isLit ? "lit" : ""}`, (at) => follow(keyOf(some[at].node)));
        return [
          Plot.dot(some, { x: "x", y: "y", render, r: RADIUS, title: tip }),
          Plot.text(some, {
            x: "x",
            y: "y",
            render,
            text: ({ node }) => caption(node, letters),
            dx: kind === "known" ? -11 : 11,
            textAnchor: kind === "known" ? "end" : "start",
          }),
        ];
      });
  }

  const drawn = chart(`The neighbourhood of ${nodeLabel(around.node)}`, (width) => {
    const height = width < 420 ? 370 : 490;
    const longest = Math.max(4, ...[...byId.values()].map((node) => nodeLabel(node).length));
    const letters = Math.min(longest, LONGEST_LABEL, Math.floor((0.25 * width) / LETTER_WIDTH));
    const beside = Math.max(letters * LETTER_WIDTH + 14, width / 2 - 0.6 * height);
    const middle = { key: centre, x: 0, y: 0 };
    const outer = [...arc(drawnNeighbours(), "known"), ...arc(others, "predicted")];
    const places = new Map([middle, ...outer].map((place) => [place.key, place]));
    const known = links.filter((ends) => ends.every((key) => places.has(key)));
    const predicted = others.map((node) => (incoming ? [nodeKey(node), centre] : [centre, nodeKey(node)]));
    const own = { x: "x", y: "y", render: classed("centre strong") };
    return {
      height,
      margin: MARGIN,
      marginLeft: beside,
      marginRight: beside,
      x: { domain: [-1, 1], axis: null },
      y: { domain: [1, -1], axis: null },
      marks: [
        linkMarks("known", known, places),
        linkMarks("predicted", predicted, places),
        nodeMarks(outer, letters),
        Plot.dot([middle], { ...own, r: CENTRE_RADIUS }),
        Plot.text([middle], { ...own, text: () => caption(around.node, LONGEST_LABEL), dy: -22 }),
      ],
    };
  });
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
 * Places from -1 to 1 each way, around the node in the middle.
 * @param {Api<"NodeInfo">[]} nodes
 * @param {"known" | "predicted"} kind
 */
function arc(nodes, kind) {
  const half = Math.min(1, (WIDEST_ROW * (nodes.length - 1)) / 2);
  const rows = d3.scalePoint(nodes.map(nodeKey), [-half, half]);
  return nodes.map((node) => {
    const y = rows(nodeKey(node));
    return {
      node,
      kind,
      key: nodeKey(node),
      y,
      x: (kind === "known" ? -1 : 1) * Math.sqrt(1 - 0.75 * y ** 2),
    };
  });
}

/**
 * An arrow bends clockwise. With its ends in this order, a link within one arc bends towards the middle, and
 * one across bends away, so as not to seem to touch it.
 */
function bending([one, other]) {
  const isClockwise = one.x * other.y > one.y * other.x;
  return isClockwise === (one.kind !== other.kind) ? [one, other] : [other, one];
}

/** For a mark's `render`, since Plot gives a mark one class at most. `click` is given its datum's place. */
function classed(names, click = null) {
  return (index, scales, values, dimensions, context, next) => {
    const group = d3.select(next(index, scales, values, dimensions, context)).classed(names, true);
    if (click) group.selectChildren().on("click", (_, at) => click(at));
    return group.node();
  };
}
