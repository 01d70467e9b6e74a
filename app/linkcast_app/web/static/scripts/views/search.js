// A combobox over a model's nodes.

import { modelPath, request } from "../api.js";
import { fill, html, uniqueId } from "../dom.js";
import { counted } from "../format.js";
import { userText } from "../parts.js";

const SUGGESTIONS = 8;
const TYPING_PAUSE_MILLISECONDS = 120;

/** `onChoose` gets a node, or only `{id}` for text that matches none. */
export function nodeSearch(model, signal, onChoose) {
  const id = uniqueId();
  const list = html("ul", { id, role: "listbox", "aria-label": "Matching nodes", hidden: true });
  const input = html("input", {
    type: "search",
    role: "combobox",
    placeholder: "Search by id or name",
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

  // A failure shows once a node is chosen, so a lost suggestion needs no message of its own.
  const find = (search) =>
    request(modelPath(model.id, "/nodes"), { query: { search, limit: SUGGESTIONS }, signal }).then(
      (page) => page.items,
      () => [],
    );

  function suggestSoon() {
    clearTimeout(timer);
    activate(-1);
    const own = (timer = setTimeout(async () => {
      const found = await find(input.value);
      if (timer === own) open(found);
    }, TYPING_PAUSE_MILLISECONDS));
  }

  function open(found) {
    matches = found;
    const none = html("li", { role: "option", "aria-disabled": "true", class: "hint" }, "No node matches.");
    fill(list, found.length ? found.map(option) : none);
    list.hidden = false;
    input.ariaExpanded = "true";
  }

  function close() {
    clearTimeout(timer);
    [timer, matches, list.hidden, input.ariaExpanded] = [null, [], true, "false"];
    activate(-1);
  }

  function option(node, place) {
    // The press is taken before the input loses the focus and closes the list.
    const onmousedown = (event) => {
      event.preventDefault();
      choose(node);
    };
    const about = [node.side && `${node.side} side`, counted(node.degree, "link")].filter(Boolean).join(", ");
    const title = node.name == null ? node.id : `${node.name} (${node.id})`;
    const attributes = { id: `${id}-${place}`, role: "option", onmousedown };
    return html("li", attributes, userText(title), html("span", { class: "hint" }, about));
  }

  function activate(place) {
    active = place;
    [...list.children].forEach((item, at) => (item.ariaSelected = String(at === place)));
    input.setAttribute("aria-activedescendant", place < 0 ? "" : `${id}-${place}`);
  }

  function choose(node) {
    close();
    onChoose(node);
  }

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
    } else if (event.key === "Enter" && (active >= 0 || input.value)) {
      const typed = input.value;
      choose(matches[active] ?? (await find(typed))[0] ?? { id: typed });
    } else if (event.key === "Escape" && !list.hidden) {
      event.preventDefault();
      close();
    }
  }

  const element = html("div", { class: "search" }, html("label", { class: "field" }, "Node", input), list);
  return { element, input };
}
