import { counted, percent } from "../format.js";
import { TITLED_AXIS, chart } from "./frame.js";

// Most predictions are unlikely, so both axes are square roots, and these ticks are about evenly spaced.
const TICKS = [0, 0.01, 0.05, 0.15, 0.3, 0.5, 0.75, 1];

/** @param {Api<"ReliabilityBin">[]} bins */
export function calibrationPlot(bins) {
  const largest = d3.max(bins, (bin) => Math.max(bin.mean_probability, bin.observed_rate));
  const ticks = TICKS.slice(0, Math.max(2, TICKS.findIndex((tick) => tick >= largest) + 1));
  const domain = d3.extent(ticks);
  const tip = ({ predictions, mean_probability: predicted, observed_rate: observed }) =>
    `${counted(predictions, "prediction")}: ${percent(predicted)} predicted, ${percent(observed)} observed`;
  return chart("The observed rate of links against the predicted probability", () => ({
    marginLeft: 58,
    marginBottom: 42,
    x: { ...TITLED_AXIS, type: "sqrt", domain, ticks, tickFormat: ".0%", label: "Predicted probability" },
    y: { ...TITLED_AXIS, type: "sqrt", domain, ticks, tickFormat: ".0%", label: "Observed rate", grid: true },
    r: { range: [3, 9] },
    marks: [
      Plot.line(domain, { x: (end) => end, y: (end) => end, className: "reference" }),
      Plot.dot(bins, {
        x: "mean_probability",
        y: "observed_rate",
        r: "predictions",
        title: tip,
        className: "series-0 sheer",
        fill: "var(--mark)",
      }),
    ],
  }));
}
