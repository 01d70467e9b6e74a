// The map's card: what it is coloured by, and how much of the network it shows.

import { fill, html } from "../dom.js";
import { counted, number, shortened, whole } from "../format.js";
import { card, hint, labelled, loaded, select, userText } from "../parts.js";
import { legend } from "../plots/frame.js";
import { mapPlot } from "../plots/map.js";
import { typeName } from "../wording.js";
import { listChoices } from "./choices.js";
import { attributesOf, valuesOf } from "./overview.js";

const [HUES, SHADES, LONGEST_VALUE] = [8, 5, 30];

/** @param {OpenModel} model */
export function mapCard(model, signal, open) {
  const kinds = listChoices(model, { only: ["label"], onchange: () => reload(true) });
  const colour = html("span");
  const { kept } = model;
  const [content, reload] = loaded(signal, async () => {
    const overview = await model.overview(kinds.values().label ?? null);
    const attributes = attributesOf(model, overview.nodes);
    const [drawing, key] = [await mapPlot(overview, (node) => open(node, kinds.values().label)), html("div")];
    const paint = () => {
      const { classOf, entries } = colouring(overview.nodes, kept.colour, attributes.get(kept.colour));
      drawing.paint(classOf);
      fill(key, legend([...entries, ["stroke known", "known link"], ["stroke predicted", "predicted link"]]));
    };
    const names = [...attributes.keys()];
    kept.colour ??= names.find((name) => attributes.get(name).commonest.length <= 3 * HUES) ?? "";
    const onchange = (event) => {
      kept.colour = event.target.value;
      paint();
    };
    const none = ["", model.network_summary.bipartite ? "side" : "nothing"];
    fill(
      colour,
      names.length > 0 &&
        labelled(
          "Colour by",
          select({ onchange }, [none, ...names.map((name) => [name, name])], kept.colour),
        ),
    );
    paint();
    return [drawing.element, key, hint(extent(model.network_summary, overview))];
  });
  const section = card("Map", html("div", { class: "row toolbar" }, colour, kinds.elements), content);
  // Laying it out takes a moment, so it waits until it comes into sight.
  new IntersectionObserver((entries, observer) => {
    if (!entries.some((entry) => entry.isIntersecting)) return;
    observer.disconnect();
    reload();
  }).observe(section);
  return section;
}

/**
 * @param {Api<"NetworkSummary">} network
 * @param {Api<"Overview">} overview
 */
function extent(network, { nodes, links, predicted, truncated }) {
  const shown =
    truncated && nodes.length < network.nodes
      ? `A sample: ${whole(nodes.length)} of the ${whole(network.nodes)} nodes, which are the best linked and those most linked to them`
      : `All ${counted(nodes.length, "node")}`;
  const known = truncated ? `${whole(links.length)} of the known links` : "all known links";
  const moves = "Drag to move, pinch or Ctrl-scroll to zoom, and click a node to open it.";
  return `${shown}, with ${known} and the ${whole(predicted.length)} likeliest new ones among them. ${moves}`;
}

/** The class of each node's colour, and the legend's entries. */
function colouring(nodes, name, attribute) {
  if (!attribute) {
    const title = (node) => node.node_type ?? (node.side && `${typeName(node)}s`);
    const types = [...new Set(nodes.map(title))].filter(Boolean).slice(0, HUES);
    const hue = (type) =>
      types.includes(type) || !types.length ? `hue-${Math.max(types.indexOf(type), 0)}` : "hue-none";
    return { classOf: (node) => hue(title(node)), entries: types.map((type) => [hue(type), userText(type)]) };
  }
  const isScale = attribute.isNumber && attribute.commonest.length > HUES;
  const { classes, placeOf } = isScale
    ? shades(nodes.flatMap((node) => valuesOf(node, name)))
    : hues(attribute);
  const classOf = (node) => classes[placeOf(valuesOf(node, name))]?.[0] ?? "hue-none";
  const rest = nodes.some((node) => classOf(node) === "hue-none") ? [["hue-none", "other or none"]] : [];
  return { classOf, entries: [...classes, ...rest] };
}

function hues({ commonest }) {
  const values = commonest.slice(0, HUES);
  return {
    classes: values.map((value, place) => [
      `hue-${place}`,
      userText(shortened(String(value), LONGEST_VALUE)),
    ]),
    // Of a set's items the rarest says most.
    placeOf: (own) => values.findLastIndex((value) => own.includes(value)),
  };
}

/** Bands that hold about as many nodes each. */
function shades(values) {
  const sorted = values.toSorted((one, other) => one - other);
  const starts = [
    ...new Set(Array.from({ length: SHADES }, (_, at) => sorted[Math.floor((at * sorted.length) / SHADES)])),
  ];
  const shown = (value) => (Number.isInteger(value) ? String(value) : number(value));
  return {
    classes: starts.map((start, place) => [`shade-${place}`, `from ${shown(start)}`]),
    placeOf: ([own]) => starts.findLastIndex((start) => own >= start),
  };
}
