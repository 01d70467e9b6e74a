// The rules that an alias applies to all its lists.

import { aliasPath, request } from "../api.js";
import { fill, html } from "../dom.js";
import { actionButton, actionForm, card, hint, labelled, loaded, problemSlot, select } from "../parts.js";
import { attributeFilter } from "./filter.js";

/** @param {OpenModel} model */
export function rulesCard(model, signal) {
  const said = html("p", { class: "hint", role: "status" });
  const [content, reload] = loaded(signal, async () => {
    const { rules } = await request(aliasPath(model.asked), { signal });
    return rulesForm(model, rules ?? {}, save, () => fill(said), signal);
  });

  async function save(rules) {
    fill(said);
    await request(aliasPath(model.asked), { method: "PUT", body: { rules } });
    await reload();
    fill(said, rules ? "Saved. Every list through this alias keeps to them." : "The rules are removed.");
  }

  const hasAttributes = model.network_summary.covariates.length > 0;
  if (hasAttributes) reload();
  return card(
    "Rules",
    hasAttributes
      ? [content, said]
      : hint("Rules go by the nodes' attributes, such as stock, and these nodes have none."),
  );
}

/**
 * @param {OpenModel} model
 * @param {Partial<Api<"Rules">>} rules
 */
function rulesForm(model, { where = {}, at_most = {}, boost = [] }, save, onEdit, signal) {
  const [first, ...further] = [boost].flat();
  const only = attributeFilter(model, JSON.stringify(where), signal, onEdit, "List only nodes with");
  const favoured = attributeFilter(
    model,
    JSON.stringify(first?.where ?? {}),
    signal,
    onEdit,
    "Favour nodes with",
  );
  const factor = html("input", { type: "number", min: 0, step: "any", value: first?.factor ?? 2 });
  const [[capped = "", most = 2] = [], ...otherCaps] = Object.entries(at_most);
  const names = model.network_summary.covariates.map((name) => [name, name]);
  const cap = [
    select({}, [["", "no limit"], ...names], capped),
    html("input", { type: "number", min: 1, value: most }),
  ];
  const problems = problemSlot();
  const chosen = () => ({
    where: only.where(),
    at_most: Object.fromEntries([...otherCaps, ...(cap[0].value ? [[cap[0].value, cap[1].value]] : [])]),
    boost: [
      ...(Object.keys(favoured.where()).length ? [{ where: favoured.where(), factor: factor.value }] : []),
      ...further,
    ],
  });
  const fields = html(
    "div",
    { class: "row toolbar", oninput: onEdit },
    labelled("Times the odds of the favoured", factor),
    labelled("Limit the entries that share", cap[0]),
    labelled("To at most", cap[1]),
  );
  const rest = further.length + otherCaps.length;
  return html(
    "div",
    { class: "stack" },
    only.element,
    favoured.element,
    rest > 0 &&
      hint(`The alias has ${rest} more limits or favours, which were set elsewhere and stay as they are.`),
    actionForm("Save the rules", fields, () => save(chosen()), {
      problems,
      beside: actionButton("Remove the rules", problems, () => save(null)),
    }),
  );
}
