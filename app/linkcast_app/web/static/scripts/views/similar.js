// The nodes that are most like the open one. They are fetched only once they are asked for.

import { modelPath, request } from "../api.js";
import { html } from "../dom.js";
import { askedAs, fixed, nodeLabel } from "../format.js";
import { disclosure, empty, loaded, table, userText } from "../parts.js";

/**
 * `query` names the node, and `visit` goes to another of its side.
 * @param {OpenModel} model
 */
export function similarNodes(model, query, signal, visit) {
  /** @param {Api<"SimilarNode">} each */
  const row = (each) => [
    html(
      "button",
      {
        type: "button",
        class: "quiet",
        onclick: () => visit(askedAs(model.network_summary, each.node, each.node_type)),
      },
      userText(nodeLabel(each)),
    ),
    fixed(each.similarity, 2),
  ];
  const [content, load] = loaded(signal, async () => {
    const { similar } = await request(modelPath(model.asked, "/similar"), { query, signal });
    return similar.length
      ? table("Similar nodes", ["Node", "Similarity"], similar.map(row))
      : empty("There is no other node.");
  });
  const element = disclosure("Similar nodes", content);
  element.classList.add("similar");
  element.addEventListener("toggle", () => element.open && load());
  return element;
}
