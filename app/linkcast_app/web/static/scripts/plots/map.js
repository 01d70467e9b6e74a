// A whole network, drawn anew at each move so that its marks and names keep their size.

import { fill, html, svg } from "../dom.js";
import { caption, counted, linkKeys, nodeKey, nodeLabel } from "../format.js";
import { LETTER_WIDTH, drawing } from "./frame.js";
import { layOut } from "./layout.js";
import { panning } from "./panning.js";

const [MARGIN, LONGEST_LABEL, LINE_HEIGHT, PIXELS_PER_LABEL] = [20, 22, 16, 14_000];
const MOST_STRETCH = 1.7;

/**
 * `paint(classOf)` colours the nodes, and a click on one goes to `open`.
 * @param {Api<"Overview">} overview
 */
export async function mapPlot({ nodes, links, predicted }, open) {
  const places = new Map(nodes.map((node, place) => [nodeKey(node), place]));
  const numbered = (some) =>
    some.map((link) => linkKeys(link, !!nodes[0].side).map((key) => places.get(key)));
  const [known, likely] = [numbered(links), numbered(predicted)];
  const [xs, ys] = lyingFlat(...(await layOut(nodes.length, known)));
  const mostLinks = Math.max(1, ...nodes.map(({ degree }) => degree));
  const dots = nodes.map((node) =>
    svg(
      "circle",
      { onclick: () => open(node) },
      svg("title", {}, `${nodeLabel(node)}: ${counted(node.degree, "link")}`),
    ),
  );
  const strokes = [svg("path", { class: "known" }), svg("path", { class: "predicted" })];
  const labels = svg("g");
  const claim = ({ name, degree }) => degree + (name == null ? 0 : mostLinks);
  const byClaim = [...nodes.keys()].sort((one, other) => claim(nodes[other]) - claim(nodes[one]));
  let [width, height, frame] = [0, 0, null];

  function position() {
    const view = d3.zoomTransform(box);
    // On a narrow screen the long axis stands upright.
    const [across, down] = width < height ? [ys, xs] : [xs, ys];
    const reach = (values) => 2 * Math.max(1e-9, ...values.map(Math.abs));
    const fits = [(width - 2 * MARGIN) / reach(across), (height - 2 * MARGIN) / reach(down)];
    const [wide, tall] = fits.map((fit) => Math.min(fit, MOST_STRETCH * Math.min(...fits)));
    const points = nodes.map((_, at) =>
      view.apply([width / 2 + wide * across[at], height / 2 + tall * down[at]]),
    );
    const size = Math.min(1.6, Math.sqrt((view.k * width * height) / nodes.length) / 30);
    const radii = nodes.map(({ degree }) => 1.5 + size * (1.5 + 4 * Math.sqrt(degree / mostLinks)));
    points.forEach(([cx, cy], at) => {
      for (const [name, value] of Object.entries({ cx, cy, r: radii[at] }))
        dots[at].setAttribute(name, value.toFixed(1));
    });
    const spots = points.map((point) => point.map((value) => value.toFixed(1)).join(" "));
    for (const [at, pairs] of [known, likely].entries())
      strokes[at].setAttribute("d", pairs.map(([one, other]) => `M${spots[one]}L${spots[other]}`).join(""));
    fill(labels, names(points, radii));
  }

  /** Of the nodes in sight, the best linked whose labels do not collide. Names go before bare ids. */
  function names(points, radii) {
    const taken = [];
    for (const at of byClaim) {
      if (taken.length * PIXELS_PER_LABEL >= width * height * d3.zoomTransform(box).k) break;
      const name = caption(nodes[at], LONGEST_LABEL);
      const [left, y] = [points[at][0] + radii[at] + 2, points[at][1]];
      const right = left + name.length * LETTER_WIDTH;
      const isFree = taken.every(
        (other) => Math.abs(other.y - y) > LINE_HEIGHT || other.right < left || other.left > right,
      );
      if (isFree && left > 0 && right < width && y > 0 && y < height) taken.push({ name, left, right, y });
    }
    return taken.map(({ name, left, y }) =>
      svg("text", { x: left, y, "dominant-baseline": "central" }, name),
    );
  }

  const box = drawing("A map of the network", (boxWidth) => {
    [width, height] = [boxWidth, boxWidth < 500 ? 440 : 600];
    position();
    return { height, marks: [strokes[0], dots, strokes[1], labels] };
  });
  box.tabIndex = 0;
  const { zoomBy, reset } = panning(box, () => {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(position);
  });
  const control = (label, sign, onclick) =>
    html("button", { type: "button", "aria-label": label, title: label, onclick }, sign);
  const controls = html(
    "div",
    { class: "zoom" },
    control("Zoom in", "+", () => zoomBy(2)),
    control("Zoom out", "−", () => zoomBy(0.5)),
    control("Show all", "↺", reset),
  );
  return {
    element: html("figure", { class: "map" }, box, controls),
    paint(classOf) {
      for (const [at, node] of nodes.entries()) dots[at].setAttribute("class", classOf(node));
    },
  };
}

function centred(values) {
  const middle = (Math.min(...values) + Math.max(...values)) / 2;
  return values.map((value) => value - middle);
}

/** Turned so that the longest axis is the first, and centred. */
function lyingFlat(xs, ys) {
  [xs, ys] = [centred(xs), centred(ys)];
  const moment = (one, other) => one.reduce((sum, value, at) => sum + value * other[at], 0);
  const angle = Math.atan2(2 * moment(xs, ys), moment(xs, xs) - moment(ys, ys)) / 2;
  const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
  return [xs.map((x, at) => cos * x + sin * ys[at]), ys.map((y, at) => cos * y - sin * xs[at])].map(centred);
}
