// One node's predicted links, beside a drawing of its neighbourhood.

import { modelAddress } from "../addresses.js";
import { modelPath, request } from "../api.js";
import { fill, html } from "../dom.js";
import { askedAs, counted, isKeyed, nodeFacts, nodeLabel } from "../format.js";
import { errorAlert, card, empty, hint, prose, userText } from "../parts.js";
import { MOST_DRAWN, neighbourhoodPlot } from "../plots/neighbourhood.js";
import { typeName } from "../wording.js";
import { cartPicker } from "./cart.js";
import { listChoices } from "./choices.js";
import { attributeFilter } from "./filter.js";
import { withKinds } from "./kinds.js";
import { predictionList } from "./predictions.js";
import { nodeSearch } from "./search.js";
import { similarNodes } from "./similar.js";

const MOST_ATTRIBUTES = 6;

const directionOf = (side) => (side === "second" ? "in" : "out");

/**
 * The card, and a function that opens a node in it from elsewhere on the page.
 * @param {OpenModel} model
 * @returns {[HTMLElement, (node: Api<"NodeInfo">, label?: string) => Promise<void>]}
 */
export function explorerCard(model, query, signal) {
  const { bipartite } = model.network_summary;
  const result = html("div", { class: "explored" }, empty("Loading…"));
  const again = () => explore(current);
  const anew = () => {
    fill(result, empty("Loading…"));
    again();
  };
  const choices = listChoices(model, {
    only: ["direction", "label", "among", "k"],
    initial: query,
    onchange: anew,
  });
  const filter = attributeFilter(model, query.get("where"), signal, anew);
  const search = nodeSearch(model, signal, choose);
  const cart = cartPicker(model, signal, anew);
  let current = null;
  let latest = 0;

  function choose({ id, side, node_type }) {
    if (side) choices.setDirection(directionOf(side));
    return explore(askedAs(model.network_summary, id, node_type), !bipartite || side != null);
  }

  async function explore(wanted, isSideKnown = true) {
    const turn = ++latest;
    const isStale = () => turn !== latest || signal.aborted;
    /** @type {Record<string, string>} */
    const options = { ...choices.values(), ...(!isSideKnown && { direction: null }) };
    const listSide = () => {
      filter.setSide(bipartite ? (options.direction === "in" ? "first" : "second") : null);
      cart.offer(options.direction !== "in" && !options.label);
    };
    if (isSideKnown) listSide();
    const items = isSideKnown ? cart.items() : [];
    result.ariaBusy = "true";
    try {
      const node = wanted ?? (await firstNode(model, signal));
      if (isStale()) return;
      current = node;
      const where = filter.where();
      const found = await fetchAround(
        model,
        node,
        { ...options, where, cart: items.length ? items : null },
        signal,
      );
      if (isStale()) return;
      if (document.activeElement !== search.input) search.show(found.around.node);
      if (bipartite) {
        options.direction = directionOf(found.around.node.side);
        choices.setDirection(options.direction);
      }
      listSide();
      const address = { node, ...options, where: Object.keys(where).length ? JSON.stringify(where) : null };
      if (wanted != null) history.replaceState(null, "", modelAddress(model.asked, address));
      const similar = similarNodes(
        model,
        { node, k: options.k, direction: options.direction },
        signal,
        visit,
      );
      fill(
        result,
        panes(model, found, options.direction, (id) => follow(id, options.direction), similar),
      );
    } catch (error) {
      if (isStale()) return;
      fill(result, errorAlert(error));
    }
    result.ariaBusy = null;
  }

  function follow(node, from) {
    if (bipartite) choices.setDirection(from === "in" ? "out" : "in");
    return visit(node);
  }

  async function visit(node) {
    // The step gets its own place in the history, so that Back returns from it.
    history.pushState(null, "", location.href);
    await explore(node);
    result.querySelector("h3")?.focus({ preventScroll: true });
    if (result.getBoundingClientRect().top < 0) section.scrollIntoView();
  }

  // In a bipartite network the side is the node's own, and comes with it from the search.
  choices.elements[0].hidden = bipartite;
  explore(query.get("node"), !bipartite || query.has("direction"));
  const controls = html(
    "div",
    { class: "controls" },
    html("div", { class: "row toolbar" }, search.element, choices.elements),
    filter.element,
    cart.element,
  );
  const section = card("Predicted links", controls, result);
  section.classList.add("explorer");
  model.followers.push(again);
  const open = async (node, label = null) => {
    section.scrollIntoView();
    choices.setKind(label);
    if (node.side) choices.setDirection(directionOf(node.side));
    await visit(askedAs(model.network_summary, node.id, node.node_type));
  };
  return [section, open];
}

/** @param {OpenModel} model */
async function firstNode(model, signal) {
  const [first] = (await request(modelPath(model.asked, "/nodes"), { query: { limit: 1 }, signal })).items;
  return askedAs(model.network_summary, first.id, first.node_type);
}

/** @param {OpenModel} model */
async function sideOf(model, node, signal) {
  const around = await request(modelPath(model.asked, "/neighbourhood"), {
    query: { node, limit: 0 },
    signal,
  });
  return directionOf(around.node.side);
}

/**
 * The neighbours that a prediction's reasons name.
 * @param {Api<"Prediction">} prediction
 */
const namedBy = ({ reasons }, asked) =>
  reasons.own_links?.map(({ node }) => node) ??
  reasons.shared_neighbours.map((id, place) => asked(id, reasons.shared_neighbour_types?.[place]));

/** @param {OpenModel} model */
async function fetchAround(model, node, { among = null, ...options }, signal) {
  const pairs = among && { include_known: among !== "new", only_known: among === "known" };
  const body = { nodes: [node], ...options, ...pairs, explain: true };
  const [list] = (await request(modelPath(model.asked, "/predictions"), { method: "POST", body, signal }))
    .results;
  const areNew = among ? among === "new" : !model.options.repeats;
  const asked = (id, type) => askedAs(model.network_summary, id, type);
  const keyed = list.predictions.map((each) => ({
    ...each,
    key: asked(each.target, each.target_type),
    named: namedBy(each, asked),
  }));
  // A node of the second side may be asked for without a direction, and its links still start at the first.
  const direction =
    options.direction ?? (model.network_summary.bipartite ? await sideOf(model, node, signal) : "out");
  const predictions = await withKinds(
    model,
    options.label,
    keyed,
    ({ key }) => (direction === "in" ? [key, node] : [node, key]),
    signal,
  );
  const drawn = predictions.slice(0, MOST_DRAWN);
  const others = [...new Set([...drawn.map(({ key }) => key), ...drawn.flatMap(({ named }) => named)])];
  const query = { node, others, limit: MOST_DRAWN, direction: options.direction };
  return {
    ...list,
    predictions,
    heading: options.cart ? "Goes with the cart" : `${areNew ? "New" : "Next"} link`,
    around: await request(modelPath(model.asked, "/neighbourhood"), { query, signal }),
  };
}

/**
 * @param {OpenModel} model
 * @param {Awaited<ReturnType<typeof fetchAround>>} found
 */
function panes(
  model,
  { predictions, note_records: notes = [], around, heading },
  direction,
  follow,
  similar,
) {
  const drawing = neighbourhoodPlot(around, predictions.slice(0, MOST_DRAWN), {
    keyOf: (node) => askedAs(model.network_summary, node.id, node.node_type),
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
          typeName(around.node) && [userText(typeName(around.node)), " · "],
          counted(around.node.degree, "known link"),
          about,
        ),
      ),
      notes.map((note) => hint(prose(note))),
      predictions.length
        ? predictionList(predictions, drawing.highlight, follow, heading, isKeyed(model.network_summary))
        : empty("No node is left to suggest."),
      similar,
    ),
    drawing.element,
  ];
}
