// A node's list. Opening an entry shows its reasons, and picks it out in the drawing.

import { html, uniqueId } from "../dom.js";
import { nodeLabel, number, percent, signed, words } from "../format.js";
import { hint, userText } from "../parts.js";

const MOST_TERMS = 4;

export function predictionList(predictions, highlight, follow) {
  const group = uniqueId();
  const largest = Math.max(...predictions.map(({ probability }) => probability));
  const ontoggle = () => highlight(predictions[entries.findIndex((entry) => entry.open)]?.target);
  const entries = predictions.map((prediction, place) =>
    html(
      "details",
      { name: group, open: place === 0, ontoggle },
      html(
        "summary",
        {},
        html("span", { class: "rank" }, place + 1),
        userText(nodeLabel(prediction)),
        bar(prediction.probability / largest, "predicted"),
        html("strong", {}, percent(prediction.probability)),
      ),
      reasons(prediction, follow),
    ),
  );
  return [
    html(
      "div",
      { class: "row spread list-head" },
      html("span", {}, "New link"),
      html("span", {}, "Probability"),
    ),
    html(
      "ol",
      { class: "predictions" },
      entries.map((entry) => html("li", {}, entry)),
    ),
  ];
}

function bar(share, kind) {
  const filled = html("span", { class: kind });
  filled.style.width = `${100 * (share || 0)}%`;
  return html("span", { class: "meter", "aria-hidden": "true" }, filled);
}

function reasons({ target, name, score, expected, weight, classes = {}, reasons: why }, follow) {
  // The baseline is the same for every pair, so it explains nothing about this one.
  const terms = why.terms.filter(({ name }) => name !== "baseline").slice(0, MOST_TERMS);
  const largest = Math.max(...terms.map(({ contribution }) => Math.abs(contribution)));
  const term = ({ name, contribution }) => [
    userText(words(name)),
    bar(Math.abs(contribution) / largest, contribution < 0 ? "against" : "for"),
    html("span", {}, signed(contribution)),
  ];
  const lines = [
    ["Because of its links to", (why.own_links ?? []).map(nodeLabel)],
    [
      "Shared neighbours include",
      why.shared_neighbours.map((id, place) => why.shared_neighbour_names?.[place] ?? id),
    ],
    ...Object.entries(why.shared_items).map(([set, items]) => [`Shared ${set} include`, items]),
    ["By class:", Object.entries(classes).map(([label, chance]) => `${label}: ${percent(chance)}`)],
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
      { class: "terms", role: "group", "aria-label": "What adds most to the score" },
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
        name != null && ["Id ", userText(target), " · "],
        `Score ${number(score)} · fitted mean ${number(expected)}`,
        weight != null && ` · weight if linked ${number(weight)}`,
      ),
      html("button", { type: "button", class: "quiet", onclick: () => follow(target) }, "Go to this node"),
    ),
  );
}
