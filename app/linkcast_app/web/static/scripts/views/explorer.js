// One node's predicted links, beside a drawing of its neighbourhood.

import { modelAddress } from "../addresses.js";
import { modelPath, request } from "../api.js";
import { fill, html } from "../dom.js";
import { counted, nodeFacts, nodeLabel } from "../format.js";
import { alert, card, empty, hint, userText } from "../parts.js";
import { neighbourhoodPlot } from "../plots/neighbourhood.js";
import { listChoices } from "./choices.js";
import { predictionList } from "./predictions.js";
import { nodeSearch } from "./search.js";
import { similarNodes } from "./similar.js";

const MOST_DRAWN = 16;
const MOST_ATTRIBUTES = 6;

const directionOf = (side) => (side === "second" ? "in" : "out");

export function explorerCard(model, query, signal) {
  const { bipartite } = model.network_summary;
  const result = html("div", { class: "explored" }, empty("Loading…"));
  const choices = listChoices(model, query, () => explore(current));
  const search = nodeSearch(model, signal, ({ id, side }) => {
    if (side) choices.setDirection(directionOf(side));
    return explore(id, !bipartite || side != null);
  });
  let current = null;
  let latest = 0;

  async function explore(wanted, isSideKnown = true) {
    const turn = ++latest;
    const isStale = () => turn !== latest || signal.aborted;
    const options = { ...choices.values(), ...(!isSideKnown && { direction: null }) };
    result.ariaBusy = "true";
    try {
      const node = (current = search.input.value = wanted ?? (await firstNode(model, signal)));
      const found = await fetchAround(model, node, options, signal);
      if (isStale()) return;
      if (bipartite) choices.setDirection((options.direction = directionOf(found.around.node.side)));
      if (wanted != null) history.replaceState(null, "", modelAddress(model.id, { node, ...options }));
      const similar = similarNodes(model, { node, k: options.k, direction: options.direction }, signal, visit);
      fill(result, panes(model, found, options.direction, follow, similar));
    } catch (error) {
      if (isStale()) return;
      fill(result, alert(error.message));
    }
    result.ariaBusy = null;
  }

  function follow(node) {
    if (bipartite) choices.setDirection(choices.values().direction === "in" ? "out" : "in");
    return visit(node);
  }

  async function visit(node) {
    // The step gets its own place in the history, so that Back returns from it.
    history.pushState(null, "", location.href);
    await explore(node);
    result.querySelector("h3")?.focus({ preventScroll: true });
  }

  // In a bipartite network the side is the node's own, and comes with it from the search.
  choices.elements[0].hidden = bipartite;
  explore(query.get("node"), !bipartite || query.has("direction"));
  const section = card(
    "Predicted links",
    html("div", { class: "row toolbar" }, search.element, choices.elements),
    result,
  );
  section.classList.add("explorer");
  return section;
}

async function firstNode(model, signal) {
  return (await request(modelPath(model.id, "/nodes"), { query: { limit: 1 }, signal })).items[0].id;
}

async function fetchAround(model, node, options, signal) {
  const list = await request(modelPath(model.id, "/predictions"), {
    query: { node, ...options, explain: true },
    signal,
  });
  const others = list.predictions.slice(0, MOST_DRAWN).map(({ target }) => target);
  const query = { node, others, limit: MOST_DRAWN, direction: options.direction };
  return { ...list, around: await request(modelPath(model.id, "/neighbourhood"), { query, signal }) };
}

function panes(model, { predictions, notes = [], around }, direction, follow, similar) {
  const drawing = neighbourhoodPlot(around, predictions.slice(0, MOST_DRAWN), {
    directed: model.network_summary.directed,
    incoming: direction === "in",
    follow,
  });
  const about = nodeFacts(around.node)
    .slice(0, MOST_ATTRIBUTES)
    .map(([name, value]) => [" · ", userText(`${name}: ${value}`)]);
  return [
    html(
      "div",
      {},
      html(
        "div",
        { class: "row subject" },
        html("h3", { tabindex: -1 }, userText(nodeLabel(around.node))),
        hint(
          around.node.name != null && [userText(around.node.id), " · "],
          around.node.side && `${around.node.side} side · `,
          counted(around.node.degree, "known link"),
          about,
        ),
      ),
      notes.map((note) => hint(note)),
      predictions.length
        ? predictionList(predictions, drawing.highlight, follow)
        : empty("No candidate is left: this node is linked to every other."),
      similar,
    ),
    drawing.element,
  ];
}
