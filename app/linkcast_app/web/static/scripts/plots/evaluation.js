import { svg } from "../dom.js";
import { fixed } from "../format.js";
import { ruleName } from "../wording.js";
import { legend, line, plot, text } from "./frame.js";

const [LABELS, VALUES, BAR, GAP] = [122, 46, 13, 12];
const BASELINE_COLOURS = 9;

/** The model has a colour of its own, and the baselines take the others in turn. */
const colour = (series) => `series-${series && 1 + ((series - 1) % BASELINE_COLOURS)}`;

/** The metrics that have no upper bound, and are better the lower they are. */
export const ERRORS = ["deviance", "weight_rmse"];

/** A group of bars for each metric, with a bar for each method that has it and a line over its interval. */
export function evaluationPlot(methods, metrics) {
  const draw = (width) => {
    let y = 4;
    const marks = metrics.map(([metric, title]) => {
      const bars = methods
        .map(([, values, intervals], series) => [values[metric], series, intervals[metric]])
        .filter(([value]) => value != null);
      const full = ERRORS.includes(metric) ? Math.max(...bars.map(([value]) => value)) || 1 : 1;
      const x = (value) => LABELS + Math.max(1, ((width - LABELS - VALUES) * value) / full);
      const top = y;
      y += bars.length * BAR + GAP;
      return [
        text(0, top + (bars.length * BAR) / 2, title, "start", "strong"),
        bars.map(([value, series, interval], place) => {
          const at = top + place * BAR;
          const [middle, end] = [at + BAR / 2, x(Math.max(value, interval?.[1] ?? value))];
          return [
            svg("rect", {
              x: LABELS,
              y: at + 1,
              width: x(value) - LABELS,
              height: BAR - 3,
              rx: 2,
              class: colour(series),
            }),
            interval && line(x(interval[0]), middle, x(interval[1]), middle, "interval"),
            text(end + 6, middle, fixed(value), "start", series ? "small" : "small strong"),
          ];
        }),
      ];
    });
    return { height: y - GAP + 4, marks };
  };
  return [
    plot("The model's metrics beside the baselines'", draw),
    legend(methods.map(([method], series) => [colour(series), ruleName(method)])),
  ];
}
