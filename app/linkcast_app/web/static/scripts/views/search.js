// A combobox over a model's nodes.

import { ApiError, modelPath, request } from "../api.js";
import { fill, html, uniqueId } from "../dom.js";
import { askedAs, capitalised, counted, nodeLabel } from "../format.js";
import { labelled, userText } from "../parts.js";
import { typeName } from "../wording.js";

const SUGGESTIONS = 8;
// The search covers both sides, so one side's matches are picked from more.
const SEARCHED = 200;
const TYPING_PAUSE_MILLISECONDS = 120;

/**
 * A box for each end. `ids()` resolves to their ids, and to those of them that no node has.
 * @param {OpenModel} model
 */
export function pairSearch(model, signal) {
  const network = model.network_summary;
  const { bipartite, directed } = network;
  const ends = [network.source_type ?? "source", network.target_type ?? "target"].map(capitalised);
  const titles = bipartite || directed ? ends : ["One node", "The other"];
  const boxes = ["first", "second"].map((side, place) =>
    nodeSearch(model, signal, null, { title: titles[place], side: bipartite ? side : null }),
  );
  async function ids() {
    if (boxes.some(({ input }) => !input.value.trim())) throw new Error("Choose both nodes.");
    const nodes = await Promise.all(boxes.map((box) => box.settled()));
    return {
      ends: nodes.map(({ id, node_type }) => askedAs(network, id, node_type)),
      strangers: nodes.filter(({ degree }) => degree == null).map(({ id }) => id),
    };
  }
  return { elements: boxes.map(({ element }) => element), ids };
}

/**
 * `onChoose` gets a node, or only `{id}` for text that matches none. A `side` limits the offers.
 * @param {OpenModel} model
 */
export function nodeSearch(model, signal, onChoose, { title = "Node", side = null } = {}) {
  const id = uniqueId();
  const list = html("ul", { id, role: "listbox", "aria-label": "Matching nodes", hidden: true });
  const input = html("input", {
    type: "search",
    role: "combobox",
    placeholder: "Name or id",
    autocomplete: "off",
    spellcheck: "false",
    "aria-autocomplete": "list",
    "aria-controls": id,
    "aria-expanded": "false",
    oninput: suggestSoon,
    onkeydown,
    onblur: close,
  });
  let matches = [];
  let active = -1;
  let timer = null;
  let chosen = null;

  async function find(search, limit = side ? SEARCHED : SUGGESTIONS) {
    const { items } = await request(modelPath(model.asked, "/nodes"), { query: { search, limit }, signal });
    return items.filter((node) => !side || node.side === side);
  }

  /** The node that the box stands for: the one with this very id or name, if need be in another case. */
  async function settled() {
    if (chosen && input.value === nodeLabel(chosen)) return chosen;
    const [whole, typed] = [input.value, input.value.trim()];
    const found = await find(typed, SEARCHED);
    const called = (text, form = (own) => own) =>
      found.filter(({ id, name }) => [id, name].some((own) => own != null && form(own) === form(text)));
    const same = [called(whole), called(typed), called(typed, (own) => own.toLowerCase())].find(
      (some) => some.length,
    );
    if (same?.length > 1) {
      input.focus();
      open(same);
      throw new Error(`${same.length} nodes are called “${typed}”. Choose one from the list.`);
    }
    return same?.[0] ?? { id: typed };
  }

  function show(node) {
    chosen = node;
    input.value = nodeLabel(node);
  }

  function suggestSoon() {
    clearTimeout(timer);
    activate(-1);
    const own = setTimeout(async () => {
      const found = await find(input.value.trim()).catch((error) => error);
      if (timer === own) Array.isArray(found) ? open(found.slice(0, SUGGESTIONS)) : open([], found.message);
    }, TYPING_PAUSE_MILLISECONDS);
    timer = own;
  }

  function open(found, otherwise = "No node matches.") {
    matches = found;
    const none = html("li", { role: "option", "aria-disabled": "true", class: "hint" }, otherwise);
    fill(list, found.length ? found.map(option) : none);
    list.hidden = false;
    input.ariaExpanded = "true";
  }

  function close() {
    clearTimeout(timer);
    [timer, matches, list.hidden, input.ariaExpanded] = [null, [], true, "false"];
    activate(-1);
  }

  /** @param {Api<"NodeInfo">} node */
  function option(node, place) {
    // The press is taken before the input loses the focus and closes the list.
    const onmousedown = (event) => {
      event.preventDefault();
      choose(node);
    };
    const about = [typeName(node), counted(node.degree, "link")].filter(Boolean).join(", ");
    const shown = node.name == null ? node.id : `${node.name} (${node.id})`;
    const attributes = { id: `${id}-${place}`, role: "option", onmousedown };
    return html("li", attributes, userText(shown), html("span", { class: "hint" }, userText(about)));
  }

  function activate(place) {
    active = place;
    for (const [at, item] of [...list.children].entries()) item.ariaSelected = String(at === place);
    input.setAttribute("aria-activedescendant", place < 0 ? "" : `${id}-${place}`);
  }

  function choose(node) {
    close();
    show(node);
    onChoose?.(node);
  }

  /** @param {KeyboardEvent} event */
  async function onkeydown(event) {
    if (event.isComposing) return;
    if (event.key === "ArrowDown" || event.key === "ArrowUp") {
      event.preventDefault();
      if (!matches.length) return suggestSoon();
      activate(
        event.key === "ArrowDown"
          ? (active + 1) % matches.length
          : (active > 0 ? active : matches.length) - 1,
      );
    } else if (event.key === "Enter" && (active >= 0 || input.value.trim())) {
      // In a form, Enter on a suggestion only picks it.
      if (active >= 0) event.preventDefault();
      else if (!onChoose) return;
      clearTimeout(timer);
      if (active >= 0) return choose(matches[active]);
      await settled().then(choose, (error) => error instanceof ApiError && open([], error.message));
    } else if (event.key === "Escape" && !list.hidden) {
      event.preventDefault();
      close();
    }
  }

  const element = html("div", { class: "search" }, labelled(title, input), list);
  return { element, input, show, settled };
}
