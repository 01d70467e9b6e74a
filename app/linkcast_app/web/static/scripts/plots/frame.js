// What the plots share: a canvas that follows its box, scales, axes and legends.

import { fill, html, svg } from "../dom.js";

export const LETTER_WIDTH = 6.8;

/** `draw(width)` gives `{height, marks}`. It runs at each width, so text never shrinks, and on `redraw()`. */
export function plot(label, draw) {
  const box = html("div", { class: "plot" });
  let width = 0;
  const redraw = () => {
    if (!width) return;
    const { height, marks } = draw(width);
    fill(box, svg("svg", { width, height, role: "img", "aria-label": label }, marks));
  };
  new ResizeObserver(([{ contentRect }]) => {
    if ([0, width].includes(Math.floor(contentRect.width))) return;
    width = Math.floor(contentRect.width);
    // Drawing changes the box's height, which an observer may not do in the frame that it reports.
    requestAnimationFrame(redraw);
  }).observe(box);
  return Object.assign(box, { redraw });
}

/**
 * @param {number[]} domain
 * @param {number[]} range
 */
export function linear([low, high], [from, to]) {
  return (value) => from + ((value - low) / (high - low)) * (to - from);
}

/** About `count` round numbers that reach from below `low` to above `high`. */
export function roundTicks(low, high, count) {
  const span = high - low || Math.abs(high) / 10 || 1;
  const power = 10 ** Math.floor(Math.log10(span / count));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= span / count);
  const first = Math.floor(low / step);
  const last = Math.max(Math.ceil(high / step), first + 1);
  return Array.from({ length: last - first + 1 }, (_, place) =>
    Number(((first + place) * step).toPrecision(12)),
  );
}

export const ends = (ticks) => [ticks[0], ticks.at(-1)];

export function text(x, y, content, anchor = "start", kind = null) {
  return svg("text", { x, y, class: kind, "text-anchor": anchor, "dominant-baseline": "central" }, content);
}

export function line(x1, y1, x2, y2, kind) {
  return svg("line", { x1, y1, x2, y2, class: kind });
}

export function dot(cx, cy, r, kind, tip = null) {
  return svg("circle", { cx, cy, r, class: kind }, tip && svg("title", {}, tip));
}

export function polyline(points, kind) {
  return svg("polyline", { points: points.join(" "), class: kind });
}

/** A grid with titled axes. An axis is `{ticks, format, title}`, and may `warp` its values. */
export function grid(width, across, up) {
  const height = 230;
  const [left, right, top, bottom] = [58, width - 18, 16, height - 42];
  const scale = ({ ticks, warp = (value) => value }, range) => {
    const place = linear(ends(ticks).map(warp), range);
    return (value) => place(warp(value));
  };
  const [x, y] = [scale(across, [left, right]), scale(up, [bottom, top])];
  const upTitle = svg(
    "g",
    { transform: `translate(7 ${(top + bottom) / 2}) rotate(-90)` },
    text(0, 0, up.title, "middle"),
  );
  const marks = [
    up.ticks.map((tick) => [
      line(left, y(tick), right, y(tick), "rule"),
      text(left - 7, y(tick), up.format(tick), "end"),
    ]),
    across.ticks.map((tick) => [
      line(x(tick), bottom, x(tick), bottom + 4, "rule"),
      text(x(tick), bottom + 14, across.format(tick), "middle"),
    ]),
    text((left + right) / 2, height - 8, across.title, "middle"),
    upTitle,
  ];
  return { x, y, height, marks };
}

/** `entries` are pairs of a class and its meaning. */
export function legend(entries) {
  const item = ([kind, meaning]) => html("li", {}, html("span", { class: `swatch ${kind}` }), meaning);
  return html("ul", { class: "legend" }, entries.map(item));
}
