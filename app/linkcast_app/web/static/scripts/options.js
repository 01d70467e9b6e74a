// Fields for a request's options, made from the service's OpenAPI document, so none is declared again here.

import { apiDocument } from "./api.js";
import { html, uniqueId } from "./dom.js";
import { select } from "./parts.js";
import { optionLabel } from "./wording.js";

const YES_OR_NO = [
  ["true", "yes"],
  ["false", "no"],
];

let description = null;

/** The fields of a request's schema, without those `leftOut`: to lay out, to read and to set. */
export async function optionFields(schemaName, leftOut) {
  description ??= await apiDocument();
  const declared = Object.entries(description.components.schemas[schemaName].properties);
  const fields = new Map(
    declared.filter(([name]) => !leftOut.includes(name)).map(([name, schema]) => [name, field(name, schema)]),
  );
  /** @returns {HTMLInputElement | HTMLSelectElement} */
  const control = (name) => fields.get(name).querySelector("[name]");
  // By option, a list that the page has set. It is kept whole until it is edited, since items may hold commas.
  const lists = new Map(
    declared
      .filter(([, schema]) => (schema.anyOf?.[0] ?? schema).type === "array")
      .map(([name]) => [name, []]),
  );
  const chosenValue = (name) => {
    const text = control(name).value.trim();
    if (!lists.has(name)) return text;
    return lists.get(name).join(", ") === text ? lists.get(name) : text.split(/\s*,\s*/).filter(Boolean);
  };
  return {
    names: [...fields.keys()],
    grid: (names) =>
      html(
        "div",
        { class: "fields" },
        names.map((name) => fields.get(name)),
      ),
    /** Values stay text: the service parses them, and its messages explain a bad one. */
    values: () =>
      Object.fromEntries(
        [...fields.keys()]
          .filter((name) => !fields.get(name).hidden)
          .map((name) => [name, chosenValue(name)])
          .filter(([, value]) => value.length),
      ),
    set(name, value) {
      if (Array.isArray(value)) lists.set(name, value);
      control(name).value = [value].flat().join(", ");
    },
    /** Take over those of an earlier request that are not the defaults. */
    copy(earlier) {
      for (const [name, schema] of declared)
        if (fields.has(name) && earlier[name] != null && earlier[name] !== schema.default)
          this.set(name, earlier[name]);
    },
    /** An option that is false in `applies` is neither shown nor sent. */
    offer(applies) {
      for (const [name, does] of Object.entries(applies)) fields.get(name).hidden = !does;
    },
  };
}

function field(name, schema) {
  const [id, hintId] = [uniqueId(), uniqueId()];
  const attributes = { id, name, "aria-describedby": hintId };
  const kind = schema.anyOf?.[0] ?? schema;
  const choices = kind.type === "boolean" ? YES_OR_NO : kind.enum?.map((value) => [value, value]);
  const usual = String(schema.default ?? "");
  const control = choices
    ? select(attributes, usual ? choices : [["", "automatic"], ...choices], usual)
    : html("input", { ...attributes, placeholder: usual, autocomplete: "off", spellcheck: "false" });
  return html(
    "div",
    { class: "field" },
    html("label", { for: id }, optionLabel(name)),
    control,
    html("span", { class: "hint", id: hintId }, withCode(schema.description ?? "")),
  );
}

/** A description is Markdown, of which it uses only backticks. */
const withCode = (text) =>
  text.split("`").map((piece, place) => (place % 2 ? html("code", {}, piece) : piece));
