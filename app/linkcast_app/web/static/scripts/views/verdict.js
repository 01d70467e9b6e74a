// What a model is worth, in a few plain sentences.

import { html } from "../dom.js";
import { counted, number, percent } from "../format.js";
import { card, hint, notesList } from "../parts.js";
import { isTechnical, ruleName, testedLink } from "../wording.js";

// Even a random network gives a little away: a node with few links is likelier to have lost one.
const NEAR_CHANCE = 0.55;
// Shares of what the popular nodes find, or of what they leave to be found if that is less.
const [NEAR_POPULARITY, CLEAR_OF_POPULARITY] = [0.2, 0.5];
// Where a node has few candidates, any top 10 holds nearly all its links, and only their order tells.
const FULL_LISTS = 0.9;
const STANDINGS = {
  untested: ["doubtful", "Not tested"],
  chance: ["poor", "Hardly better than chance"],
  popular: ["poor", "Not clearly better than listing the popular nodes"],
  behind: ["poor", "Worse than a simple rule"],
  level: ["doubtful", "Not clearly better than a simple rule"],
  equal: ["good", "As good as the best simple rule"],
  ahead: ["good", "Better than the simple rules"],
};
const QUESTIONS = {
  new: "Asked for what is new to a node",
  known: "Asked for what comes again",
  all: "Asked for what comes next, be it new or not",
};
const ADVICE = {
  chance: "Do not act on its lists. Check that the right columns were read as the two ends.",
  popular:
    "The test shows nothing that is particular to a node. Check that the right columns were read as the two ends.",
  behind: "Do not rely on its lists more than on that rule.",
  equal:
    "Both do far better than listing the popular nodes would, and the gap between them is within the luck of the test.",
  level: "The gap is within the luck of the test. More links, or attributes of the nodes, may help.",
};

/**
 * What the model is judged by: its lists, or where there are none, its pairs.
 * @param {Results} results
 */
export function decidingMeasure({ model, baselines }) {
  const areFull = Object.values(baselines).some((values) => values.recall_at_10 > FULL_LISTS);
  const ofLists = areFull && model.ndcg_at_10 != null ? "ndcg_at_10" : "recall_at_10";
  return model[ofLists] == null ? "auc" : ofLists;
}

/**
 * The model beside the best simple rule.
 * @param {Results} results
 */
function contest(results) {
  const { model, baselines, intervals } = results;
  const measure = decidingMeasure(results);
  const rivals = Object.entries(baselines).filter(([, values]) => values[measure] != null);
  const [rule, theirs] = rivals.toSorted(([, a], [, b]) => b[measure] - a[measure])[0] ?? [];
  const [own, other] = [model[measure], theirs?.[measure]];
  // A model of the first release has no intervals.
  return { measure, rule, own, other, lead: intervals?.difference[measure] ?? [own - other, own - other] };
}

/** @param {Results} results */
function standingOf(results) {
  if (!results) return "untested";
  const { measure, own, lead } = contest(results);
  const [lower, upper] = lead;
  const atLeast = (name) => results.intervals?.model[name]?.[0] ?? results.model[name] ?? Infinity;
  if (atLeast("auc") <= NEAR_CHANCE && !(lower > 0)) return "chance";
  if (Number.isNaN(lower)) return "untested";
  if (lower > 0) return "ahead";
  // Links that were shuffled among their nodes still show who is popular.
  const ofPopular = measure === "auc" ? NaN : results.baselines.popularity?.[measure];
  const beyondPopular = (share) => ofPopular + share * Math.min(ofPopular, 1 - ofPopular);
  if (own <= beyondPopular(NEAR_POPULARITY) || atLeast(measure) <= ofPopular) return "popular";
  if (upper < 0) return "behind";
  return atLeast(measure) >= beyondPopular(CLEAR_OF_POPULARITY) ? "equal" : "level";
}

/** `results` are a fit's own evaluation, or one on test links. */
export function standingBadge(results) {
  const [tone, text] = STANDINGS[standingOf(results)];
  return html("span", { class: `badge ${tone}` }, text);
}

/** `links` says what was looked for, such as "40 test links". */
export function verdict(results, links, expectation = null) {
  const standing = standingOf(results);
  const [tone, text] = STANDINGS[standing];
  return html(
    "div",
    { class: `verdict ${tone}` },
    html("p", { class: "headline" }, text),
    expectation,
    standing === "untested"
      ? html("p", {}, "No links were set aside to try it on, so nothing shows that its lists are right.")
      : html("p", {}, comparison(contest(results), links), " ", ADVICE[standing]),
  );
}

function comparison({ measure, rule, own, other }, links) {
  if (own == null) return "";
  const found = {
    auc: `it put a real link above a false one ${percent(own)} of the time`,
    recall_at_10: `its top 10 for a node found ${percent(own)} of that node's test links, on average`,
    ndcg_at_10:
      "a top 10 easily held nearly all of a node's test links, so their order counts. " +
      `Its order scored ${percent(own)}, where 100% puts them all first`,
  }[measure];
  const rival = rule ? ` The best simple rule, ${ruleName(rule)}, managed ${percent(other)}.` : "";
  return `In a test on ${links}, ${found}.${rival}`;
}

/**
 * By the test's own hits, for as many missing links as the model's probabilities assume.
 * @param {Api<"Evaluation">} evaluation
 */
function expectation({ reliability: bins, split }, options) {
  const { holdout, horizon, missing_rate: missing } = options;
  const listed = d3.sum(bins, (bin) => bin.predictions);
  if (!listed) return null;
  const odds = (share) => share / (1 - share);
  const times = horizon ? 1 : odds(missing) / odds(holdout);
  const rate = d3.sum(bins, (bin) => bin.predictions * Math.min(1, times * bin.observed_rate)) / listed;
  const share = percent(missing).replace(".0", "");
  const [outcome, condition] =
    split === "time"
      ? [
          "come true",
          horizon ? `within ${horizon}` : `by the time that ${share} of the network's links are new`,
        ]
      : ["be real", `if ${share} of the real links are missing from your data`];
  const amount =
    rate >= 0.25
      ? `about ${Math.round(10 * rate)} in 10`
      : rate >= 0.001
        ? `about 1 in ${number(Number((1 / rate).toPrecision(rate > 0.1 ? 1 : 2)))}`
        : "under 1 in 1,000";
  return html(
    "p",
    {},
    "Expect ",
    html("strong", {}, amount),
    ` of the links in a typical node's top 10 to ${outcome}, ${condition}.`,
  );
}

/** @param {Api<"Evaluation">} evaluation */
function otherQuestions({ repeats, among }) {
  return [repeats.new, repeats.again]
    .filter((results) => results && results.among !== among)
    .map((results) => [
      html("h3", {}, QUESTIONS[results.among]),
      verdict(results, counted(results.hidden_links, "latest link")),
    ]);
}

/** @param {Api<"ModelInfo">} model */
export function verdictCard({ evaluation, options, note_records: notes }) {
  const which = testedLink(evaluation);
  const plain = notes.filter((note) => !isTechnical(note));
  return card(
    "Verdict",
    evaluation?.repeats && html("h3", {}, QUESTIONS[evaluation.among]),
    evaluation
      ? verdict(evaluation, counted(evaluation.hidden_links, which), expectation(evaluation, options))
      : verdict(null),
    evaluation?.repeats && otherQuestions(evaluation),
    evaluation?.kinds && [
      html("h3", {}, "Asked for one kind of link at a time"),
      verdict(evaluation.kinds, counted(evaluation.kinds.links, which)),
    ],
    plain.length ? notesList(plain) : hint("Nothing had to be assumed about the data."),
  );
}
