import { fixed, number } from "../format.js";
import { TITLED_AXIS, chart } from "./frame.js";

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
  const [at, chosen] = [{ x: along, y: measure }, steps.filter((step) => step.chosen)];
  const tip = (step) =>
    `Rank ${step.rank}, nuclear norm ${number(step.nuclear_norm)}: ${fixed(step[measure], 4)}`;
  return chart(`${title} of each setting that was tried`, (width) => ({
    marginLeft: 62,
    marginBottom: 42,
    marginTop: 28,
    marginRight: 28,
    x: {
      ...TITLED_AXIS,
      label: alongTitle,
      zero: true,
      nice: true,
      ticks: width < 400 ? 3 : 5,
      tickFormat: number,
    },
    y: { ...TITLED_AXIS, label: title, nice: true, grid: true, ticks: 4 },
    marks: [
      Plot.line(ordered, { ...at, className: "path" }),
      Plot.dot(ordered, { ...at, r: 4, title: tip, className: "series-0", fill: "var(--mark)" }),
      Plot.dot(chosen, { ...at, r: 8, className: "ring" }),
      Plot.text(chosen, { ...at, text: () => "chosen", dy: -17, className: "strong" }),
    ],
  }));
}
