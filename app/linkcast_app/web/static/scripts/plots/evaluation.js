import { fixed } from "../format.js";
import { ruleName } from "../wording.js";
import { chart, legend } from "./frame.js";

const [LABELS, VALUES, BAR] = [122, 46, 13];
const BASELINE_COLOURS = 9;

/** The model has a colour of its own, and the baselines take the others in turn. */
const colour = (series) => `series-${series && 1 + ((series - 1) % BASELINE_COLOURS)}`;

/** The metrics that have no upper bound, and are better the lower they are. */
export const ERRORS = ["deviance", "weight_rmse"];

/** A group of bars for each metric, with a bar for each method that has it and a line over its interval. */
export function evaluationPlot(methods, metrics) {
  // An empty row parts each group from the next.
  let rows = -1;
  const groups = metrics.map(([metric, title]) => {
    const own = methods
      .map(([, values, intervals], series) => ({
        value: values[metric],
        series,
        interval: intervals[metric],
      }))
      .filter(({ value }) => value != null);
    const [full, first] = [ERRORS.includes(metric) ? d3.max(own, ({ value }) => value) || 1 : 1, rows + 1];
    rows = first + own.length;
    return {
      title,
      middle: (first + rows) / 2,
      bars: own.map((bar, place) => ({ ...bar, full, row: first + place + 0.5 })),
    };
  });
  const bars = groups.flatMap((group) => group.bars);
  const bound =
    (end) =>
    ({ interval, full }) =>
      interval && interval[end] / full;
  const tip = ({ value, interval, full }) => Math.max(value, interval?.[1] ?? value) / full;
  return [
    chart("The model's metrics beside the baselines'", () => ({
      height: rows * BAR + 8,
      margin: 4,
      marginLeft: LABELS,
      marginRight: VALUES,
      x: { domain: [0, 1], axis: null },
      y: { domain: [rows, 0], axis: null },
      marks: [
        Plot.text(groups, {
          y: "middle",
          text: "title",
          frameAnchor: "left",
          dx: -LABELS,
          className: "strong",
        }),
        d3
          .groups(bars, ({ series }) => series)
          .map(([series, own]) =>
            Plot.rect(own, {
              x1: 0,
              x2: ({ value, full }) => value / full,
              y1: ({ row }) => row - 0.38,
              y2: ({ row }) => row + 0.38,
              className: colour(series),
              fill: "var(--mark)",
            }),
          ),
        Plot.ruleY(bars, { y: "row", x1: bound(0), x2: bound(1), className: "interval" }),
        Plot.text(bars, {
          y: "row",
          x: tip,
          text: ({ value }) => fixed(value),
          textAnchor: "start",
          dx: 6,
          className: "small",
        }),
      ],
    })),
    legend(methods.map(([method], series) => [colour(series), ruleName(method)])),
  ];
}
