// The API's terms, in words for people who are no statisticians.

import { words } from "./format.js";

const TERMS = new Map(
  Object.entries({
    low_rank: "Fits the overall pattern",
    node_effects: "How readily each links",
    degrees: "How many links each has",
    shared_neighbours: "Shared neighbours",
    three_step_paths: "Paths of three steps",
    longer_paths: "Longer paths",
    strong_paths: "Strong or recent paths",
    directed_paths: "Paths by direction",
    reverse_link: "The link back",
    recent_activity: "Recent activity",
    next_in_order: "What tends to come next",
    pair_history: "The pair's own history",
    dislikes: "Dislikes",
    attributes: "Their attributes",
    look_alikes: "Links of look-alikes",
    likeness: "Likeness to known partners",
    spectrum: "Same part of the network",
    kind: "How common this kind is",
    kind_degrees: "Their links of each kind",
    kind_factors: "Fits this kind's pattern",
    kind_associations: "What goes with this kind",
    kind_alone: "Links of this kind alone",
    two_step_kinds: "Two-step paths, by kind",
    three_step_kinds: "Three-step paths, by kind",
    other_kinds: "The pair's other links",
  }),
);
const RULES = new Map(
  Object.entries({
    resource_allocation: "shared neighbours",
    three_step_paths: "paths of three steps",
    decayed_counts: "recent repeats",
  }),
);
const TECHNICAL =
  /Θ|\b(coefficients?|solver|lasso|variances|intervals|low rank|node effects|reranker compares)\b/;
// A message has options in backticks and users' text in quotes, and may start with the name of a file.
const NOT_PROSE =
  /(`[^`]+`|(?<![\p{L}\p{N}`])(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")|^[^:`'"]*?\.[a-z]\w*(?=: |, \w+ \d))/u;

/** A reason's term. One that is not listed is a covariate, which keeps the user's own name. */
export const termName = (name) => TERMS.get(name) ?? name;

export const ruleName = (name) => RULES.get(name) ?? words(name);

export const testedLink = (evaluation) => (evaluation?.split === "time" ? "latest link" : "hidden link");

export const sideName = (side) => (side === "second" ? "target" : "source");

/** A message of the service in pieces. Those at even places are its own words. */
export const piecesOf = (message) => message.split(NOT_PROSE);

/** The service's own words, with the page's names for the sides. */
export function reworded(text) {
  return text
    .replace(/ Pairs run from the first side[^.]*\.|, not the (first|second)(?=\.)/g, "")
    .replace(/\b(first|second) side\b/g, (_, side) => `${sideName(side)} side`);
}

export const isTechnical = (note) =>
  piecesOf(note).some((piece, place) => place % 2 === 0 && TECHNICAL.test(piece));
