// Links of the whole network: the likeliest new ones, and the most doubtful known ones.

import { modelPath, pause, request } from "../api.js";
import { fill, html } from "../dom.js";
import { askedAs, fixed, isKeyed, percent } from "../format.js";
import { actionForm, card, empty, errorAlert, hint, loaded, meter, userText } from "../parts.js";
import { listChoices } from "./choices.js";
import { kindBadge, withKinds } from "./kinds.js";

// Above this, listing every node is left to the workers, who are at it anyway.
const MOST_NODES_LISTED_AT_ONCE = 5000;

/**
 * Each end is a button that opens its node. `valuesOf` gives what follows them.
 * @param {OpenModel} model
 */
function linkList(model, links, open, valuesOf, label = null) {
  const { directed, bipartite } = model.network_summary;
  const end = (id, name, side, node_type) =>
    html(
      "button",
      {
        type: "button",
        class: "quiet",
        title: id,
        onclick: () => open({ id, node_type, side: bipartite ? side : null }, label),
      },
      userText(name ?? (node_type && isKeyed(model.network_summary) ? `${node_type} ${id}` : id)),
    );
  const entry = (link, place) =>
    html(
      "li",
      {},
      html("span", { class: "rank" }, place + 1),
      html(
        "span",
        {},
        end(link.source, link.source_name, "first", link.source_type),
        directed || bipartite ? " → " : " – ",
        end(link.target, link.target_name, "second", link.target_type),
        kindBadge(link),
      ),
      valuesOf(link),
    );
  return html("ol", { class: "links" }, links.map(entry));
}

/** @param {OpenModel} model */
async function untilListed(model, signal, show) {
  while (model.network_summary.nodes > MOST_NODES_LISTED_AT_ONCE) {
    const { status, fraction } = await request(modelPath(model.asked, "/lists"), { signal });
    if (status !== "computing") return;
    const waiting = `Every node's list is being worked out: ${percent(fraction)}. One node's can be had below.`;
    if (!show(empty(waiting))) throw new Error("A later request has taken over.");
    await pause(2000);
  }
}

/** @param {OpenModel} model */
export function topLinksCard(model, signal, open) {
  const choices = listChoices(model, { only: ["label", "k"], length: "Links", onchange: () => reload(true) });
  const [content, reload] = loaded(signal, async (show) => {
    const query = choices.values();
    await untilListed(model, signal, show);
    const found = await request(modelPath(model.asked, "/top-links"), { query, signal });
    const endsOf = (link) =>
      ["source", "target"].map((end) => askedAs(model.network_summary, link[end], link[`${end}_type`]));
    const items = await withKinds(model, query.label, found.items, endsOf, signal);
    if (!items.length) return empty("No pair is left: all are linked.");
    const expected = items.reduce((sum, { probability }) => sum + probability, 0);
    return [
      linkList(
        model,
        items,
        open,
        ({ probability }) => [meter(probability, "predicted"), html("strong", {}, percent(probability))],
        query.label,
      ),
      hint(
        `By these probabilities, expect ${expected < 1 ? "less than one" : `about ${Math.round(expected)}`} of these ${items.length} to be real.`,
      ),
    ];
  });
  model.followers.push(reload);
  reload();
  return card("Likeliest new links", html("div", { class: "row" }, choices.elements), content);
}

/** @param {OpenModel} model */
export function doubtfulCard(model, signal, open) {
  const choices = listChoices(model, {
    only: ["k"],
    length: "Links",
    initial: new URLSearchParams(model.kept.doubtful),
  });
  const content = html("div", { "aria-live": "polite" });
  const find = async () => {
    const query = choices.values();
    fill(content);
    const { items } = await request(modelPath(model.asked, "/doubtful-links"), { query, signal });
    model.kept.doubtful = query;
    const list = linkList(model, items, open, ({ score }) => [
      html("span"),
      html("span", {}, fixed(score, 1)),
    ]);
    const about = hint("The lower the score, the less support. A link that surprises may still be true.");
    fill(content, items.length ? [list, about] : empty("The network has no links."));
  };
  if (model.kept.doubtful) find().catch((error) => signal.aborted || fill(content, errorAlert(error)));
  return card(
    "Doubtful known links",
    hint(
      "Each known link is scored as if it were hidden. The first time, that takes up to as long as the fit.",
    ),
    actionForm("Find them", html("div", { class: "row" }, choices.elements), find),
    content,
  );
}
