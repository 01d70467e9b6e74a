import { svg } from "../dom.js";
import { number, shortened } from "../format.js";
import { LETTER_WIDTH, dot, ends, line, linear, plot, roundTicks, text } from "./frame.js";

const [ROW, VALUES] = [28, 62];

/** A row for each coefficient. One whose interval holds zero is pale. */
export function coefficientsPlot(coefficients) {
  const reach = [
    0,
    ...coefficients.flatMap(({ estimate, lower, upper }) => [lower ?? estimate, upper ?? estimate]),
  ];
  const longest = Math.max(...coefficients.map(({ name }) => name.length));

  return plot("The coefficients with their 95% intervals", (width) => {
    const letters = Math.min(longest, Math.floor((0.38 * width) / LETTER_WIDTH));
    const ticks = roundTicks(Math.min(...reach), Math.max(...reach), width < 400 ? 2 : 5);
    const x = linear(ends(ticks), [letters * LETTER_WIDTH + 16, width - VALUES]);
    const bottom = coefficients.length * ROW + 8;
    const axis = ticks.map((tick) => [
      line(x(tick), 0, x(tick), bottom, tick ? "rule" : "reference"),
      text(x(tick), bottom + 12, number(tick), "middle"),
    ]);
    const rows = coefficients.map(({ name, estimate, lower, upper }, place) => {
      const y = 4 + (place + 0.5) * ROW;
      const isClear = lower != null && (lower > 0 || upper < 0);
      return svg(
        "g",
        { class: isClear ? null : "unclear" },
        svg("title", {}, `${name}: ${number(estimate)}, from ${number(lower)} to ${number(upper)}`),
        text(0, y, shortened(name, letters), "start", "strong"),
        lower != null && line(x(lower), y, x(upper), y, "path"),
        dot(x(estimate), y, 4, "series-0"),
        text(width, y, number(estimate), "end", "strong"),
      );
    });
    return { height: bottom + 22, marks: [axis, rows] };
  });
}
