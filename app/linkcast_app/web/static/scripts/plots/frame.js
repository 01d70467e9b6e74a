// What the plots share: a canvas that follows its box, and legends.

import { fill, html, svg } from "../dom.js";

export const LETTER_WIDTH = 6.8;

/** `draw(width)` gives `{height, marks}` of SVG elements. */
export const drawing = (label, draw) =>
  following((width) => {
    const { height, marks } = draw(width);
    return svg("svg", { width, height, role: "img", "aria-label": label }, marks);
  });

/**
 * @param {string} label
 * @param {(width: number) => PlotOptions} options
 */
export const chart = (label, options) =>
  following((width) => {
    const made = Plot.plot({ width, height: 230, ariaLabel: label, figure: false, ...options(width) });
    // The page's policy allows no inline style, and its own sheets do the same.
    made.querySelector("style")?.remove();
    made.setAttribute("role", "img");
    return made;
  });

/** `make(width)` runs at each width, so that text never shrinks, and on `redraw()`. */
function following(make) {
  const box = html("div", { class: "plot" });
  let width = 0;
  const redraw = () => width && fill(box, make(width));
  new ResizeObserver(([{ contentRect }]) => {
    if ([0, width].includes(Math.floor(contentRect.width))) return;
    width = Math.floor(contentRect.width);
    // Drawing changes the box's height, which an observer may not do in the frame that it reports.
    requestAnimationFrame(redraw);
  }).observe(box);
  return Object.assign(box, { redraw });
}

/** @type {ScaleOptions} */
export const TITLED_AXIS = { labelAnchor: "center", labelArrow: "none" };

/** `entries` are pairs of a class and its meaning. */
export function legend(entries) {
  const item = ([kind, meaning]) => html("li", {}, html("span", { class: `swatch ${kind}` }), meaning);
  return html("ul", { class: "legend" }, entries.map(item));
}
