// The nodes that are most like the open one. They are fetched only once they are asked for.

import { modelPath, request } from "../api.js";
import { fill, html } from "../dom.js";
import { fixed, nodeLabel } from "../format.js";
import { alert, disclosure, empty, table, userText } from "../parts.js";

/** `query` names the node, and `visit` goes to another of its side. */
export function similarNodes(model, query, signal, visit) {
  const content = html("div", {}, empty("Loading…"));
  const row = (each) => [
    html("button", { type: "button", class: "quiet", onclick: () => visit(each.node) }, userText(nodeLabel(each))),
    fixed(each.similarity, 2),
  ];
  async function load() {
    try {
      const { similar } = await request(modelPath(model.id, "/similar"), { query, signal });
      fill(
        content,
        similar.length
          ? table("Similar nodes", ["Node", "Similarity"], similar.map(row))
          : empty("This side has no other node."),
      );
    } catch (error) {
      if (!signal.aborted) fill(content, alert(error.message));
    }
  }
  const element = disclosure("Similar nodes", content);
  element.classList.add("similar");
  element.addEventListener("toggle", () => element.open && load());
  return element;
}
