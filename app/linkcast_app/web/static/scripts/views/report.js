// What a model says about itself: each part as a plot, with its figures in a table.

import { counted, fixed, number, percent, whole } from "../format.js";
import { card, disclosure, empty, hint, notesList, table, userText } from "../parts.js";
import { calibrationPlot } from "../plots/calibration.js";
import { ERRORS, evaluationPlot } from "../plots/evaluation.js";
import { tuningPlot } from "../plots/tuning.js";
import { isTechnical, ruleName, testedLink } from "../wording.js";
import { coefficientsCard } from "./coefficients.js";
import { decidingMeasure } from "./verdict.js";

const METRICS = {
  auc: "AUC",
  average_precision: "Average precision",
  recall_at_10: "Recall at 10",
  precision_at_10: "Precision at 10",
  ndcg_at_10: "NDCG at 10",
  hits_at_10: "Hits at 10",
  mrr: "Reciprocal rank",
  coverage: "Coverage",
  class_auc: "Class AUC",
  deviance: "Deviance",
  weight_rmse: "Weight RMSE",
};
const NOT_EVALUATED =
  "This model was not evaluated: its holdout is 0, or the network has too few links to hide any.";

/** @param {Api<"ModelInfo">} model */
export function statisticalCards(model, signal) {
  const notes = model.note_records.filter(isTechnical);
  return [
    coefficientsCard(model, signal),
    tuningCard(model),
    notes.length > 0 && card("Notes on the fit", notesList(notes)),
  ];
}

function figures(label, titles, rows) {
  return disclosure("Figures", table(label, titles, rows));
}

/** @param {Api<"ModelInfo">} model */
export function evaluationCards({ evaluation }) {
  if (!evaluation) return card("Evaluation", empty(NOT_EVALUATED));
  const which = testedLink(evaluation);
  const unseen = `On ${counted(evaluation.hidden_links, which)} that the fit never saw.`;
  const heldOut = ({ hidden_links: links }) =>
    `On ${counted(links, "hidden link")} of nodes that the fit knew by their attributes alone.`;
  return [
    metricsCard("Evaluation", evaluation, unseen),
    Object.entries({ "New pairs": evaluation.repeats?.new, "Known pairs": evaluation.repeats?.again }).map(
      ([title, results]) =>
        results &&
        results.among !== evaluation.among &&
        metricsCard(title, results, `On ${counted(results.hidden_links, which)}.`),
    ),
    Object.entries({
      "New nodes in others' lists": evaluation.new_targets,
      "New nodes' own lists": evaluation.new_sources,
    }).map(([title, results]) => results && metricsCard(title, results, heldOut(results))),
    evaluation.kinds && kindsCard(evaluation.kinds, which),
  ];
}

/** @param {Api<"KindEvaluation">} kinds */
function kindsCard(kinds, which) {
  const rows = Object.entries(kinds.by_label)
    .sort(([, one], [, other]) => other.links - one.links)
    .map(([label, { links, model, baselines }]) => [
      userText(label),
      whole(links),
      fixed(model.recall_at_10),
      fixed(Math.max(...Object.values(baselines).map((rival) => rival.recall_at_10))),
      fixed(model.mrr),
    ]);
  const titles = ["Kind", "Links", METRICS.recall_at_10, "Best baseline's", METRICS.mrr];
  const about = `On ${counted(kinds.links, which)}, each looked for in the list of its own kind.`;
  return metricsCard("Kinds of link", kinds, about, disclosure("By kind", table("By kind", titles, rows)));
}

/** @param {number[]} interval */
const span = ([lower, upper]) => `${fixed(lower)} to ${fixed(upper)}`;

function withInterval(value, interval) {
  return interval ? `${fixed(value)} (${span(interval)})` : fixed(value);
}

/** @param {Api<"Intervals">} intervals */
function intervalsHint({ difference, best_baseline: best }, measure) {
  const lead = difference[measure];
  return hint(
    "Lines are 95% intervals.",
    lead &&
      ` ${METRICS[measure]}: the model's less that of the best baseline, ${ruleName(best[measure])}, is ${span(lead)}.`,
  );
}

function metricsCard(title, results, about, more) {
  return card(title, metricsPlot(title, results, about), more);
}

/**
 * @param {string} title
 * @param {Results} results
 */
export function metricsPlot(title, { model, baselines, intervals }, about = "") {
  const methods = [
    ["model", model, intervals?.model ?? {}],
    ...Object.entries(baselines).map(([name, values]) => [name, values, intervals?.baselines[name] ?? {}]),
  ];
  const metrics = Object.entries(METRICS).filter(([name]) => model[name] != null);
  const rows = methods.map(([method, values, bounds]) => [
    ruleName(method),
    ...metrics.map(([name]) => withInterval(values[name], bounds[name])),
  ]);
  const errors = ERRORS.filter((name) => model[name] != null).map((name) => METRICS[name]);
  // An error has no scale of its own, so its bar says nothing without a baseline's beside it.
  const plotted = metrics.filter(
    ([name]) => !ERRORS.includes(name) || Object.values(baselines).some((values) => values[name] != null),
  );
  return [
    hint(`${about} Higher is better${errors.length ? `, except for ${errors.join(" and ")}` : ""}.`),
    evaluationPlot(methods, plotted),
    intervals && intervalsHint(intervals, decidingMeasure({ model, baselines })),
    figures(`${title} figures`, ["Method", ...metrics.map(([, heading]) => heading)], rows),
  ];
}

/** @param {Api<"ModelInfo">} model */
function tuningCard({ tuning, fit, options }) {
  const served = hint(
    `Final fit on all the links: ${options.family}, rank ${fit.rank}, nuclear norm ${number(fit.nuclear_norm)}`,
    `${fit.reranked ? ", reranked" : ""}${fit.converged ? "" : ", not converged"}.`,
  );
  const chosen = tuning.find((step) => step.chosen);
  if (chosen && chosen.rank !== fit.rank)
    served.append(
      ` Tuning chooses how far to shrink the fit. That left rank ${chosen.rank} on the fewer links that it used.`,
    );
  const measure = tuning.some((step) => step.auc != null) ? "auc" : "deviance";
  const steps = tuning.filter((step) => step[measure] != null);
  if (steps.length < 2)
    return card("Tuning path", served, empty("There is no path, since this fit compared no settings."));
  const rows = steps.map((step) => [
    `${step.rank}${step.chosen ? " (chosen)" : ""}`,
    number(step.nuclear_norm),
    number(step.l1),
    fixed(step[measure], 4),
  ]);
  return card(
    "Tuning path",
    served,
    tuningPlot(steps, measure, `Validation ${METRICS[measure]}`),
    figures("Tuning figures", ["Rank", "Nuclear norm", "Lasso", METRICS[measure]], rows),
  );
}

/** @param {Api<"ModelInfo">} model */
export function calibrationCard({ evaluation }) {
  const bins = evaluation?.reliability ?? [];
  if (!bins.length)
    return card("Calibration", empty(evaluation ? "No lists were checked for this model." : NOT_EVALUATED));
  const rows = bins.map((bin) => [
    `${percent(bin.lower)} to ${percent(bin.upper)}`,
    whole(bin.predictions),
    percent(bin.mean_probability),
    percent(bin.observed_rate),
  ]);
  return card(
    "Calibration",
    hint("On the diagonal, probabilities mean what they say. Larger dots hold more predictions."),
    calibrationPlot(bins),
    figures("Calibration figures", ["Probability", "Predictions", "Predicted", "Observed"], rows),
  );
}
