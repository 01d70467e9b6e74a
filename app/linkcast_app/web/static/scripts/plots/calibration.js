import { counted, percent } from "../format.js";
import { dot, grid, line, plot } from "./frame.js";

// Most predictions are unlikely, so both axes are square roots, and these ticks are about evenly spaced.
const TICKS = [0, 0.01, 0.05, 0.15, 0.3, 0.5, 0.75, 1];

/** @param {Api<"ReliabilityBin">[]} bins */
export function calibrationPlot(bins) {
  const largest = Math.max(...bins.flatMap((bin) => [bin.mean_probability, bin.observed_rate]));
  const ticks = TICKS.slice(0, Math.max(2, TICKS.findIndex((tick) => tick >= largest) + 1));
  const axis = (title) => ({ ticks, title, warp: Math.sqrt, format: (tick) => `${Math.round(100 * tick)}%` });
  const fullest = Math.max(...bins.map((bin) => bin.predictions));

  return plot("The observed rate of links against the predicted probability", (width) => {
    const { x, y, height, marks } = grid(width, axis("Predicted probability"), axis("Observed rate"));
    const top = ticks.at(-1);
    const points = bins.map(({ predictions, mean_probability: predicted, observed_rate: observed }) => {
      const tip = `${counted(predictions, "prediction")}: ${percent(predicted)} predicted, ${percent(observed)} observed`;
      return dot(x(predicted), y(observed), 3 + 6 * Math.sqrt(predictions / fullest), "series-0 sheer", tip);
    });
    return { height, marks: [marks, line(x(0), y(0), x(top), y(top), "reference"), points] };
  });
}
