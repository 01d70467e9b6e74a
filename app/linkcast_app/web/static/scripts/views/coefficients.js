// A model's coefficients, which a large fit estimates only when they are asked for.

import { modelPath, request } from "../api.js";
import { fill, html } from "../dom.js";
import { number, percent } from "../format.js";
import {
  actionButton,
  alert,
  card,
  disclosure,
  empty,
  hint,
  notesList,
  problemSlot,
  table,
  userText,
} from "../parts.js";
import { coefficientsPlot } from "../plots/coefficients.js";

const MOST_PLOTTED = 10;
const WAIT_SECONDS = 2;

/** @param {Api<"ModelInfo">} model */
export function coefficientsCard(model, signal) {
  if (!model.coefficients_pending) return estimatedCard(model);
  const [problems, state] = [problemSlot(), html("div", { "aria-live": "polite" })];

  async function estimate() {
    const path = modelPath(model.id, "/coefficients");
    try {
      for (;;) {
        const job = await request(path, { query: { wait: WAIT_SECONDS }, signal });
        if (job.status === "ready")
          return own.replaceWith(estimatedCard({ ...job, network_summary: model.network_summary }));
        if (job.finished_at) return fill(problems, alert(job.error_record));
        fill(
          state,
          hint(job.status === "queued" ? "Waiting for a worker…" : `${percent(job.progress.fraction)} done…`),
        );
      }
    } finally {
      fill(state);
    }
  }

  const own = card(
    "Coefficients",
    hint("In a network of this size they can take minutes, so they are estimated only when asked for."),
    problems,
    html("div", { class: "row" }, actionButton("Estimate the coefficients", problems, estimate), state),
  );
  return own;
}

function times(factor, { name, estimate, lower, upper }) {
  return {
    name,
    estimate: factor * estimate,
    lower: lower && factor * lower,
    upper: upper && factor * upper,
  };
}

const perDeviation = (coefficient) => times(coefficient.scale, coefficient);

/** For a model that was stored without its covariates' scales. */
const perError = (coefficient) => times(1 / (coefficient.std_error || Infinity), coefficient);

function estimatedCard({ coefficients, network_summary: network, coefficient_note_records: own }) {
  const notes = own.length > 0 && notesList(own);
  if (!coefficients.length) {
    return card(
      "Coefficients",
      empty(
        network.covariates.length
          ? "No covariate has a coefficient in this model. Its notes say which of them the reranker uses."
          : "This model has no covariates. Node attributes, sets or pair values would add some.",
      ),
      notes,
    );
  }
  const named = coefficients.map((each) => ({
    ...each,
    name: each.label == null ? each.name : `${each.name} (${each.label})`,
  }));
  const rows = named.map((each) => [
    userText(each.name),
    ...[each.estimate, each.std_error, each.lower, each.upper, each.z, each.p_value].map(number),
  ]);
  const clarity = ({ estimate, std_error: error }) => (error ? Math.abs(estimate / error) : 0);
  const clearest = new Set(named.toSorted((a, b) => clarity(b) - clarity(a)).slice(0, MOST_PLOTTED));
  const isScaled = named.every(({ scale }) => scale != null);
  const plotted = named.filter((each) => clearest.has(each)).map(isScaled ? perDeviation : perError);
  return card(
    "Coefficients",
    hint(
      isScaled
        ? "The effect of one standard deviation of each covariate, so that their sizes can be compared."
        : "Each estimate in units of its standard error.",
      " Lines are 95% intervals, and the figures are in the covariates' own units.",
      plotted.length < named.length &&
        ` These are the ${plotted.length} clearest; the figures list all ${named.length}.`,
    ),
    coefficientsPlot(plotted),
    disclosure(
      "Figures",
      table(
        "Coefficient figures",
        ["Covariate", "Estimate", "Standard error", "Lower", "Upper", "z", "p"],
        rows,
      ),
    ),
    notes,
  );
}
