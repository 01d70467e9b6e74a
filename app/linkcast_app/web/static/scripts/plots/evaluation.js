import { svg } from "../dom.js";
import { fixed, words } from "../format.js";
import { legend, plot, text } from "./frame.js";

const [LABELS, VALUES, BAR, GAP] = [122, 46, 13, 12];

/** The metrics that have no upper bound, and are better the lower they are. */
export const ERRORS = ["deviance", "weight_rmse"];

/** A group of bars for each metric, with a bar for each method that has it. */
export function evaluationPlot(methods, metrics) {
  const draw = (width) => {
    let y = 4;
    const marks = metrics.map(([metric, title]) => {
      const bars = methods
        .map(([, values], series) => [values[metric], series])
        .filter(([value]) => value != null);
      const full = ERRORS.includes(metric) ? Math.max(...bars.map(([value]) => value)) || 1 : 1;
      const top = y;
      y += bars.length * BAR + GAP;
      return [
        text(0, top + (bars.length * BAR) / 2, title, "start", "strong"),
        bars.map(([value, series], place) => {
          const length = Math.max(1, ((width - LABELS - VALUES) * value) / full);
          const at = top + place * BAR;
          return [
            svg("rect", {
              x: LABELS,
              y: at + 1,
              width: length,
              height: BAR - 3,
              rx: 2,
              class: `series-${series}`,
            }),
            text(LABELS + length + 6, at + BAR / 2, fixed(value), "start", series ? "small" : "small strong"),
          ];
        }),
      ];
    });
    return { height: y - GAP + 4, marks };
  };
  return [
    plot("The model's metrics beside the baselines'", draw),
    legend(methods.map(([method], series) => [`series-${series}`, words(method)])),
  ];
}
