// How a network was read, and the form that fits it.

import { HOME, go } from "../addresses.js";
import { modelPath, networkPath, request } from "../api.js";
import { html } from "../dom.js";
import { networkFacts, nodeFacts, shortened, whole } from "../format.js";
import * as parts from "../parts.js";
import { fitCard } from "./fit.js";
import { forgetLastRead, restoreLastRead, wasLastRead } from "./upload.js";

const SAMPLE_NODES = 6;
const SAMPLE_ATTRIBUTES = 8;
const LONGEST_CELL = 60;

/** @param {Visit} visit */
export async function networkView({ id, query, signal, show }) {
  const [network, sample, earlier] = await Promise.all([
    request(networkPath(id), { signal }),
    request(networkPath(id, "/nodes"), { query: { limit: SAMPLE_NODES }, signal }),
    query.has("like") ? request(modelPath(query.get("like")), { signal }).catch(() => undefined) : undefined,
  ]);
  const problems = parts.problemSlot();
  const readAgain = async () => {
    if (!confirm(`Delete the network ${network.name}, and go back to its files?`)) return;
    await request(networkPath(id), { method: "DELETE" });
    restoreLastRead();
    go(HOME);
  };
  const action = wasLastRead(network)
    ? parts.actionButton("Discard and read differently", problems, readAgain)
    : parts.deleteButton("Delete this network? Its models stay.", problems, networkPath(id));
  show(
    parts.pageHead(network.name, [...networkFacts(network), html("code", {}, network.id)], action),
    problems,
    html("div", { class: "columns" }, readingCard(network), sampleCard(network, sample.items)),
    await fitCard(network, earlier, () => wasLastRead(network) && forgetLastRead()),
  );
}

function badges(title, texts) {
  const each = texts.map((text) => html("span", { class: "badge" }, parts.userText(text)));
  return texts.length > 0 && [html("h3", {}, title), html("div", { class: "row" }, each)];
}

/** @param {Api<"NetworkInfo">} network */
function readingCard({ columns, names, labels, covariates, note_records: notes }) {
  const taken = Object.entries(columns).filter(([, column]) => column != null);
  return parts.card(
    "How it was read",
    notes.length ? parts.notesList(notes) : parts.hint("Nothing had to be assumed, merged or dropped."),
    badges(
      "Columns",
      taken.map(([role, column]) => `${role}: ${column}`),
    ),
    parts.kindsOfLink(labels),
    badges("Display names", [...new Set(Object.values(names))].filter(Boolean)),
    badges("Attributes", covariates) || [
      html("h3", {}, "Attributes"),
      parts.hint("None. The model will use the links alone."),
    ],
  );
}

/**
 * @param {Api<"NetworkInfo">} network
 * @param {Api<"NodeInfo">[]} nodes
 */
function sampleCard(network, nodes) {
  const facts = nodes.map((node) => new Map(nodeFacts(node)));
  const attributes = [...new Set(facts.flatMap((known) => [...known.keys()]))].slice(0, SAMPLE_ATTRIBUTES);
  const isNamed = nodes.some((node) => node.name != null);
  const isTyped = nodes.some((node) => node.node_type != null);
  const cell = (value) => parts.userText(shortened(String(value ?? "–"), LONGEST_CELL));
  const rows = nodes.map((node, place) => [
    parts.userText(node.id),
    ...(isTyped ? [cell(node.node_type)] : []),
    ...(isNamed ? [cell(node.name)] : []),
    whole(node.degree),
    ...attributes.map((name) => cell(facts[place].get(name))),
  ]);
  const title = nodes.length < network.nodes ? "The first nodes" : "The nodes";
  const titles = ["Node", ...(isTyped ? ["Type"] : []), ...(isNamed ? ["Name"] : []), "Links", ...attributes];
  return parts.card(title, parts.table(title, titles, rows));
}
