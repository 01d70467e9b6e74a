// The API's terms, in words for people who are no statisticians.

import { capitalised, words } from "./format.js";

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
    any_link: "The chance of any link",
    cart: "Goes with the cart",
  }),
);
const RULES = new Map(
  Object.entries({
    resource_allocation: "shared neighbours",
    three_step_paths: "paths of three steps",
    latest_partners: "the latest partners",
    decayed_counts: "recent repeats",
    lasting_counts: "repeats that fade slowly",
    counts: "the most frequent partners",
  }),
);
// The page's own words for routes and phrases that the service's sentences mention.
const OWN_WORDS = new Map(
  Object.entries({
    first_side: "source",
    second_side: "target",
    how_sides_run: "",
    list_models: "The home page",
    list_aliases: "The home page",
    list_networks: "The home page",
  }),
);
const YES_OR_NO = new Map(Object.entries({ true: "yes", false: "no" }));

/** A reason's term. One that is not listed is a covariate, which keeps the user's own name. */
export const termName = (name) => TERMS.get(name) ?? name;

export const ruleName = (name) => RULES.get(name) ?? words(name);

export const testedLink = (evaluation) => (evaluation?.split === "time" ? "latest link" : "hidden link");

/**
 * What the data calls a node's type, or else its side.
 * @param {{side?: string, node_type?: string}} node
 */
export const typeName = ({ side, node_type }) =>
  node_type ?? (side && (side === "second" ? "target" : "source"));

export const optionLabel = (name) => capitalised(words(name));

/**
 * What the page says in place of a mention's `text`, and whether that is set as code.
 * @param {Api<"Mention">} mention
 * @returns {[string, boolean]}
 */
export function mentioned({ kind, name, value }, text) {
  if (kind === "option")
    return [optionLabel(name) + (value ? `: ${YES_OR_NO.get(value) ?? value}` : ""), true];
  if (kind === "literal" || kind === "setting") return [name, true];
  return [OWN_WORDS.get(name) ?? text, false];
}

/** @param {Api<"Message">} note */
export const isTechnical = (note) => note.severity === "detail";
