import { number, shortened } from "../format.js";
import { LETTER_WIDTH, TITLED_AXIS, chart } from "./frame.js";

const ROW = 28;

/** A row for each coefficient, in the `unit` that the axis names. One whose interval holds zero is pale. */
export function coefficientsPlot(coefficients, unit) {
  const rows = coefficients.map((each, place) => ({ ...each, place }));
  const opacity = ({ lower, upper }) => (lower != null && (lower > 0 || upper < 0) ? 1 : 0.45);
  const title = ({ name, estimate }) => `${name}: ${number(estimate)}. ${unit}.`;
  return chart("The coefficients with their 95% intervals", (width) => {
    const letters = Math.min(
      Math.max(...rows.map(({ name }) => name.length)),
      Math.floor((0.38 * width) / LETTER_WIDTH),
    );
    return {
      height: rows.length * ROW + 50,
      marginTop: 4,
      marginBottom: 42,
      marginLeft: letters * LETTER_WIDTH + 16,
      opacity: { type: "identity" },
      x: {
        ...TITLED_AXIS,
        label: unit,
        nice: true,
        grid: true,
        ticks: width < 400 ? 2 : 5,
        tickFormat: number,
      },
      y: {
        type: "point",
        label: null,
        tickSize: 0,
        tickFormat: (place) => shortened(rows[place].name, letters),
      },
      marks: [
        Plot.ruleX([0], { className: "reference" }),
        Plot.ruleY(rows, { y: "place", x1: "lower", x2: "upper", opacity, className: "path" }),
        Plot.dot(rows, {
          y: "place",
          x: "estimate",
          r: 4,
          opacity,
          title,
          className: "series-0",
          fill: "var(--mark)",
        }),
      ],
    };
  });
}
