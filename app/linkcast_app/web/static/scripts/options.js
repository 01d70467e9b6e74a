// Fields for a request's options, made from the service's OpenAPI document, so none is declared again here.

import { request } from "./api.js";
import { html, uniqueId } from "./dom.js";
import { capitalised, words } from "./format.js";
import { prose, select } from "./parts.js";

const YES_OR_NO = [
  ["true", "yes"],
  ["false", "no"],
];

let description = null;

/** The fields of a request's schema, without those `leftOut`, and a way to read what was filled in. */
export async function optionFields(schemaName, leftOut) {
  description ??= await request("openapi.json");
  const declared = Object.entries(description.components.schemas[schemaName].properties);
  const fields = declared
    .filter(([name]) => !leftOut.includes(name))
    .map(([name, schema]) => field(name, schema));
  const controls = fields.map((each) => each.querySelector("[name]"));
  return {
    element: html("div", { class: "fields" }, fields),
    // Values stay text: the service parses them, and its messages explain a bad one.
    values: () =>
      Object.fromEntries(controls.map((each) => [each.name, each.value.trim()]).filter(([, text]) => text)),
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
    html("label", { for: id }, capitalised(words(name))),
    control,
    html("span", { class: "hint", id: hintId }, prose(schema.description ?? "")),
  );
}
