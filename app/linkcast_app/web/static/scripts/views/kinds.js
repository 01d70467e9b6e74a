// Which kind a link would be, for lists that were asked for no kind.

import { modelPath, request } from "../api.js";
import { html } from "../dom.js";
import { shortened } from "../format.js";

const [MOST_KINDS, LONGEST_KIND] = [3, 24];

/**
 * The `links`, each with the chances of its likeliest kinds as its `classes`. `endsOf` names a link's nodes.
 * @param {OpenModel} model
 */
export async function withKinds(model, label, links, endsOf, signal) {
  if (label || model.labels.length < 2 || model.options.family === "multinomial" || !links.length)
    return links;
  const body = { pairs: links.map(endsOf), top_labels: MOST_KINDS };
  const { scores } = await request(modelPath(model.asked, "/scores"), { method: "POST", body, signal });
  return links.map((link, place) => ({ ...link, classes: scores[place].classes }));
}

/** @param {{classes?: Record<string, number>}} link */
export const likeliestKind = ({ classes = {} }) => d3.greatest(Object.keys(classes), (kind) => classes[kind]);

export function kindBadge(link) {
  const kind = likeliestKind(link);
  return kind != null && html("span", { class: "badge kind", title: kind }, shortened(kind, LONGEST_KIND));
}
