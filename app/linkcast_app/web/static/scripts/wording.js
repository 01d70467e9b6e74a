// The API's terms, in words for people who are no statisticians.

import { capitalised, words } from "./format.js";

const RULES = new Map(
  Object.entries({
    resource_allocation: "shared neighbours",
    three_step_paths: "paths of three steps",
    ridge: "a ridge regression",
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
    send_key: "Try again, and enter one",
    get_model: "Its page",
    get_coefficients: "“Estimate the coefficients”",
    list_evaluations: "The model's page",
    list_models: "The home page",
    list_aliases: "The home page",
    list_networks: "The home page",
  }),
);
// Options of lists that the page offers under other names.
const CHOICES = new Map(Object.entries({ include_known: "Links: both", only_known: "Links: again" }));
const YES_OR_NO = new Map(Object.entries({ true: "yes", false: "no" }));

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
  if (kind === "option" && CHOICES.has(name)) return [CHOICES.get(name), true];
  if (kind === "option")
    return [optionLabel(name) + (value ? `: ${YES_OR_NO.get(value) ?? value}` : ""), true];
  if (kind === "literal" || kind === "setting") return [name, true];
  return [OWN_WORDS.get(name) ?? RULES.get(name) ?? text, false];
}

/** @param {Api<"Message">} note */
export const isTechnical = (note) => note.severity === "detail";
