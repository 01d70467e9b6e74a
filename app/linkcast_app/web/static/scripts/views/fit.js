// The form that fits a network. It has only the options that apply to that network.

import { go, modelAddress } from "../addresses.js";
import { request } from "../api.js";
import { optionFields } from "../options.js";
import { actionForm, card, disclosure, hint } from "../parts.js";
import { mayTake } from "./alias.js";

const IN_SIGHT = ["effort", "use_time", "repeats", "horizon", "min_weight"];
const PRACTICAL = [
  "alias",
  "promote",
  "missing_rate",
  "holdout",
  "half_life",
  "warm_start",
  "seed",
  "expires_in",
];

/**
 * By option, whether it applies, given the `chosen` values of the others.
 * @param {Api<"NetworkInfo">} network
 */
function applicable({ weighted, timed, directed, covariates, labels }, chosen) {
  const [hasCovariates, usesTime] = [covariates.length > 0, timed && chosen.use_time !== "false"];
  const hasTerms = hasCovariates || chosen.reciprocity === "true";
  return {
    family: weighted || Object.keys(labels).length > 1,
    trials: chosen.family === "binomial",
    min_weight: weighted,
    use_time: timed,
    repeats: usesTime,
    horizon: usesTime,
    half_life: usesTime,
    reciprocity: directed,
    covariates: hasCovariates,
    reference: hasCovariates,
    offset: hasCovariates,
    errors: hasTerms,
    l1: hasTerms,
    promote: !!chosen.alias,
  };
}

/**
 * @param {Api<"NetworkInfo">} network
 * @param {Api<"ModelInfo"> | null} earlier A model whose options the form starts with.
 */
export async function fitCard(network, earlier, onQueued) {
  const options = await optionFields("FitRequest", ["network"]);
  if (earlier) options.copy(earlier.options);
  const fit = async () => {
    const { alias } = options.values();
    if (alias && !(await mayTake(alias))) return;
    const model = await request("v1/models", {
      method: "POST",
      body: { network: network.id, ...options.values() },
    });
    onQueued();
    go(modelAddress(model.id));
  };
  const others = options.names.filter((name) => ![...IN_SIGHT, ...PRACTICAL].includes(name));
  const fields = [
    options.grid(IN_SIGHT),
    disclosure("More options", options.grid(PRACTICAL)),
    disclosure("For statisticians", options.grid(others)),
  ];
  const form = actionForm("Fit", fields, fit);
  const showApplicable = () => options.offer(applicable(network, options.values()));
  form.addEventListener("input", showApplicable);
  showApplicable();
  // What was taken over must not act unseen.
  for (const folded of earlier ? form.querySelectorAll("details") : []) folded.open = true;
  return card(
    "Fit a model",
    hint("No option is needed: the fit tunes itself, and is tested on links that it never saw."),
    form,
  );
}
