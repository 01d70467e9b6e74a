import { fixed, number } from "../format.js";
import { dot, grid, plot, polyline, roundTicks, text } from "./frame.js";

/**
 * The validation `measure` along the nuclear norm, or along what was tuned if that was given.
 * @param {Api<"TuningStep">[]} steps
 */
export function tuningPlot(steps, measure, title) {
  const varies = (name) => steps.some((step) => step[name] !== steps[0][name]);
  const axes = [
    ["nuclear_norm", "Nuclear norm"],
    ["rank", "Rank"],
    ["l1", "Lasso penalty"],
  ];
  const [along, alongTitle] = axes.find(([name]) => varies(name)) ?? axes[0];
  const ordered = steps.toSorted((a, b) => a[along] - b[along]);
  const values = steps.map((step) => step[measure]);
  const levels = roundTicks(Math.min(...values), Math.max(...values), 4);
  const digits = Math.max(0, Math.ceil(-Math.log10(levels[1] - levels[0]) - 1e-6));
  const up = { ticks: levels, format: (level) => fixed(level, digits), title };

  return plot(`${title} of each setting that was tried`, (width) => {
    const ticks = roundTicks(0, ordered.at(-1)[along], width < 400 ? 3 : 5);
    const { x, y, height, marks } = grid(width, { ticks, format: number, title: alongTitle }, up);
    const at = (step) => [x(step[along]), y(step[measure])];
    const tip = (step) =>
      `Rank ${step.rank}, nuclear norm ${number(step.nuclear_norm)}: ${fixed(step[measure], 4)}`;
    const chosen = (step) => {
      const [cx, cy] = at(step);
      const isRight = cx > width - 130;
      return [
        dot(cx, cy, 8, "ring"),
        text(
          cx + (isRight ? -12 : 12),
          cy - 9,
          `chosen: rank ${step.rank}`,
          isRight ? "end" : "start",
          "strong",
        ),
      ];
    };
    return {
      height,
      marks: [
        marks,
        polyline(ordered.map(at), "path"),
        ordered.map((step) => dot(...at(step), 4, "series-0", tip(step))),
        ordered.filter((step) => step.chosen).map(chosen),
      ],
    };
  });
}
