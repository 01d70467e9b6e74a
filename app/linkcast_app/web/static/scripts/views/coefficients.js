// A model's coefficients, which a large fit estimates only when they are asked for.

import { modelPath, request } from "../api.js";
import { fill, html } from "../dom.js";
import { number, percent } from "../format.js";
import { actionButton, alert, card, empty, hint, notesList, problemSlot, table, userText } from "../parts.js";
import { coefficientsPlot } from "../plots/coefficients.js";

const MOST_PLOTTED = 10;
const WAIT_SECONDS = 2;
const METHODS = {
  mixed_model: "Estimated by a mixed model, in which the nodes' effects and factors are random.",
  conditional: "Estimated with the rest of the fit, which is taken as known.",
};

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

function estimatedCard({ coefficients, inference, network_summary: network, coefficient_note_records: own }) {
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
  const rows = [...(inference ? [inference.intercept] : []), ...named].map((each) => [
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
      inference && METHODS[inference.method],
      isScaled && " The plot puts them on one scale, so that their sizes can be compared.",
      " Lines are 95% intervals.",
      plotted.length < named.length && ` It has the ${plotted.length} clearest of ${named.length}.`,
    ),
    coefficientsPlot(plotted, isScaled ? "Effect of one standard deviation" : "Standard errors from 0"),
    html("h3", {}, "In the covariates' own units"),
    table(
      "Coefficient figures",
      ["Covariate", "Estimate", "Standard error", "Lower", "Upper", "z", "p"],
      rows,
    ),
    notes,
  );
}
