// A node's list. Opening an entry shows its reasons, and picks it out in the drawing.

import { html, uniqueId } from "../dom.js";
import { nodeLabel, number, percent, signed } from "../format.js";
import { hint, meter, userText } from "../parts.js";
import { kindBadge } from "./kinds.js";

const MOST_TERMS = 4;

/**
 * Each has the `key` by which a question names it.
 * @param {(Api<"Prediction"> & {key: string})[]} predictions
 */
export function predictionList(predictions, highlight, follow, heading, showsTypes) {
  const group = uniqueId();
  const ontoggle = () => highlight(predictions[entries.findIndex((entry) => entry.open)]?.key);
  const entries = predictions.map((prediction, place) =>
    html(
      "details",
      { name: group, open: place === 0, ontoggle },
      html(
        "summary",
        {},
        html("span", { class: "rank" }, place + 1),
        html(
          "span",
          {},
          userText(
            showsTypes && prediction.target_type
              ? `${nodeLabel(prediction)} (${prediction.target_type})`
              : nodeLabel(prediction),
          ),
          kindBadge(prediction),
        ),
        meter(prediction.probability, "predicted"),
        html("strong", {}, percent(prediction.probability)),
      ),
      reasons(prediction, () => follow(prediction.key)),
    ),
  );
  return [
    html(
      "div",
      { class: "row spread list-head" },
      html("span", {}, heading),
      html("span", {}, "Probability"),
    ),
    html(
      "ol",
      { class: "predictions" },
      entries.map((entry) => html("li", {}, entry)),
    ),
  ];
}

/** @param {Api<"Prediction">} prediction */
export function reasons({ target, name, weight, classes = {}, reasons: why }, follow = null) {
  // The baseline is the same for every pair, so it explains nothing about this one.
  const terms = why.terms.filter(({ name }) => name !== "baseline").slice(0, MOST_TERMS);
  const largest = Math.max(...terms.map(({ contribution }) => Math.abs(contribution)));
  const term = ({ text, contribution }) => [
    userText(text),
    meter(Math.abs(contribution) / largest, contribution < 0 ? "against" : "for"),
    html("span", {}, signed(contribution)),
  ];
  const lines = [
    ["Because of its links to", (why.own_links ?? []).map(nodeLabel)],
    ["By its attributes, the new node resembles", (why.resembles ?? []).map(nodeLabel)],
    [
      "Shared neighbours include",
      why.shared_neighbours.map((id, place) => why.shared_neighbour_names?.[place] ?? id),
    ],
    ...Object.entries(why.shared_items).map(([set, items]) => [`Shared ${set} include`, items]),
    ["By kind:", Object.entries(classes).map(([label, chance]) => `${label}: ${percent(chance)}`)],
  ].filter(([, names]) => names.length);
  const line = ([title, names]) => {
    // Titles often hold commas of their own, as in "Godfather, The".
    const between = names.some((each) => each.includes(",")) ? "; " : ", ";
    return hint(
      `${title} `,
      names.map((each, place) => [place > 0 && between, userText(each)]),
    );
  };
  return html(
    "div",
    { class: "reasons" },
    html(
      "div",
      { class: "terms", role: "group", "aria-label": "What speaks most for or against it" },
      terms.map(term),
    ),
    (why.paths ?? []).map(({ text, confidence }) =>
      hint(userText(text), ` (${percent(confidence)} of such paths have this link)`),
    ),
    lines.map(line),
    html(
      "div",
      { class: "row spread" },
      hint(
        name != null && ["Id ", userText(target), ". "],
        weight != null && `If linked, expect a weight of ${number(weight)}.`,
      ),
      follow && html("button", { type: "button", class: "quiet", onclick: follow }, "Go to this node"),
    ),
  );
}
