// Conditions on the attributes of the nodes that a list may hold.

import { fill, html, uniqueId } from "../dom.js";
import { chip, disclosure, hint, labelled, loaded, select } from "../parts.js";
import { attributesOf } from "./overview.js";

function described([name, wanted]) {
  if (wanted?.not !== undefined) return `not ${described([name, wanted.not])}`;
  if (Array.isArray(wanted) || typeof wanted !== "object" || !wanted)
    return `${name}: ${[wanted].flat().join(" or ")}`;
  const bounds = [wanted.min != null && `from ${wanted.min}`, wanted.max != null && `up to ${wanted.max}`];
  return `${name}: ${bounds.filter(Boolean).join(" ")}`;
}

/** An address may have been typed or cut short. */
function parsed(text) {
  try {
    return Object.entries(JSON.parse(text));
  } catch {
    return [];
  }
}

/**
 * `initial` is the JSON of a `where`. `setSide` names the listed side, and drops the other's conditions.
 * @param {OpenModel} model
 */
export function attributeFilter(model, initial, signal, onchange, title = "Filter by attribute") {
  const conditions = new Map(parsed(initial));
  const chips = html("div", { class: "row" });
  let side;
  const [form, reload] = loaded(signal, async () => {
    const nodes = (await model.overview(null)).nodes.filter((node) => node.side === side || !side);
    const attributes = attributesOf(model, nodes);
    return attributes.size ? conditionForm(attributes, add) : hint("The listed nodes have no attributes.");
  });
  const folded = disclosure(title, form);
  folded.addEventListener("toggle", () => folded.open && reload());

  function add(name, wanted) {
    const earlier = conditions.get(name);
    const [values, { min, max }] = [Array.isArray(earlier) ? earlier : [], earlier ?? {}];
    conditions.set(
      name,
      Array.isArray(wanted) ? [...new Set([...values, ...wanted])] : { min, max, ...wanted },
    );
    showChips();
    onchange();
  }

  function showChips() {
    const remove = (name) => {
      conditions.delete(name);
      showChips();
      onchange();
    };
    fill(
      chips,
      [...conditions].map((condition) => chip(described(condition), () => remove(condition[0]))),
    );
  }

  function setSide(listed) {
    if (listed === side) return;
    if (side !== undefined) conditions.clear();
    side = listed;
    showChips();
    if (folded.open) reload();
  }

  showChips();
  return {
    element: html(
      "div",
      { class: "filter", hidden: !model.network_summary.covariates.length },
      folded,
      chips,
    ),
    where: () => Object.fromEntries(conditions),
    setSide,
  };
}

function conditionForm(attributes, add) {
  const names = [...attributes.keys()];
  const name = select(
    { onchange: showFields },
    names.map((each) => [each, each]),
    names[0],
  );
  const values = html("datalist", { id: uniqueId() });
  const value = html("input", { list: values.id, autocomplete: "off" });
  const [min, max] = [0, 1].map(() => html("input", { type: "number", step: "any" }));
  const fields = html("div", { class: "row" });

  function showFields() {
    const { isNumber, commonest } = attributes.get(name.value);
    value.value = min.value = max.value = "";
    fill(values, isNumber ? [] : commonest.map((each) => html("option", { value: each })));
    fill(
      fields,
      isNumber ? [labelled("At least", min), labelled("At most", max)] : [labelled("Value", value), values],
    );
  }

  function onsubmit(event) {
    event.preventDefault();
    const bounds = Object.entries({ min, max }).filter(([, input]) => input.value);
    if (value.value) add(name.value, [value.value]);
    else if (bounds.length)
      add(name.value, Object.fromEntries(bounds.map(([end, input]) => [end, input.valueAsNumber])));
    showFields();
  }

  showFields();
  return html(
    "form",
    { class: "row toolbar", onsubmit },
    labelled("Attribute", name),
    fields,
    html("button", {}, "Apply"),
  );
}
