// The pieces that several views are made of.

import { HOME, go } from "./addresses.js";
import { request } from "./api.js";
import { fill, html, uniqueId } from "./dom.js";
import { shortened, whole } from "./format.js";
import { mentioned } from "./wording.js";

const KINDS_SHOWN = 8;
const LONGEST_KIND = 40;

/**
 * An error or a note in the page's own terms. All but its mentions, and so users' text, stays as it is.
 * @param {Api<"Message"> | string} message
 */
export function prose(message) {
  if (typeof message === "string") return [message];
  // Mentions count code points, and a string counts UTF-16 units.
  const characters = [...message.text];
  const between = (start, end) => characters.slice(start, end).join("");
  const pieces = message.mentions.flatMap((mention, place) => {
    const [own, isCode] = mentioned(mention, between(mention.start, mention.end));
    const before = between(message.mentions[place - 1]?.end ?? 0, mention.start);
    return [before, isCode ? html("code", {}, own) : own];
  });
  return [...pieces, between(message.mentions.at(-1)?.end ?? 0, characters.length)];
}

/** A user's text, which cannot turn the direction of the text around it. */
export const userText = (text) => html("bdi", {}, text);

/** @param {Api<"Message"> | string} message */
export const alert = (message) => html("p", { class: "alert", role: "alert" }, prose(message));

/** Only the service's errors have a record. */
export const errorAlert = (error) => alert(error.record ? withinReach(error.record) : error.message);

/**
 * Without the sentences, after the first, whose advice is of options that this view has no field for.
 * @param {Api<"Message">} message
 * @returns {Api<"Message">}
 */
function withinReach({ text, mentions, ...rest }) {
  const isOffered = ({ name }) => document.getElementsByName(name).length > 0;
  const kept = { ...rest, text: "", mentions: [] };
  let start = 0;
  for (const sentence of text.split(/(?<=\. )(?=[^a-z]|\w+=)/)) {
    const [end, shift] = [start + [...sentence].length, start - [...kept.text].length];
    const own = mentions.filter((each) => each.start >= start && each.start < end);
    const options = own.filter(({ kind }) => kind === "option");
    if (start === 0 || !options.length || options.some(isOffered)) {
      kept.mentions.push(
        ...own.map((each) => ({ ...each, start: each.start - shift, end: each.end - shift })),
      );
      kept.text += sentence;
    }
    start = end;
  }
  return kept;
}

export const hint = (...content) => html("p", { class: "hint" }, content);

export const empty = (...content) => html("p", { class: "empty" }, content);

/** A choice that a click takes back. */
export const chip = (text, onclick) =>
  html(
    "button",
    { type: "button", class: "chip", "aria-label": `Remove ${text}`, onclick },
    userText(text),
    "×",
  );

export const statusBadge = (status) => html("span", { class: `badge ${status}` }, status);

export function card(title, ...content) {
  const id = uniqueId();
  return html("section", { class: "card", "aria-labelledby": id }, html("h2", { id }, title), content);
}

/** @param {Api<"Message">[]} notes */
export function notesList(notes) {
  return html(
    "ul",
    { class: "notes" },
    notes.map((note) => html("li", {}, prose(note))),
  );
}

/** The commonest kinds of link with their counts, and how many more there are. */
export function kindsOfLink(labels) {
  const kinds = Object.entries(labels).sort(([, one], [, other]) => other - one);
  const badges = kinds
    .slice(0, KINDS_SHOWN)
    .map(([kind, links]) =>
      html("span", { class: "badge" }, userText(shortened(kind, LONGEST_KIND)), `\u00a0(${whole(links)})`),
    );
  const rest =
    kinds.length > KINDS_SHOWN && html("span", {}, `and ${whole(kinds.length - KINDS_SHOWN)} more`);
  return kinds.length > 0 && [html("h3", {}, "Kinds of link"), html("div", { class: "row" }, badges, rest)];
}

/**
 * @param {string} title
 * @param {unknown[]} facts
 * @param {unknown} actions
 */
export function pageHead(title, facts, actions = []) {
  document.title = `${title} · Linkcast`;
  return html(
    "div",
    { class: "page-head" },
    html(
      "div",
      {},
      html("h1", { tabindex: -1 }, userText(title)),
      html(
        "ul",
        { class: "facts" },
        facts.map((fact) => html("li", {}, fact)),
      ),
    ),
    html("div", { class: "row" }, actions),
  );
}

export function table(label, titles, rows) {
  const row = ([first, ...cells]) =>
    html(
      "tr",
      {},
      html("th", { scope: "row" }, first),
      cells.map((cell) => html("td", {}, cell)),
    );
  return html(
    "div",
    { class: "scroller", role: "group", "aria-label": label, tabindex: 0 },
    html(
      "table",
      {},
      html(
        "thead",
        {},
        html(
          "tr",
          {},
          titles.map((title) => html("th", { scope: "col" }, title)),
        ),
      ),
      html("tbody", {}, rows.map(row)),
    ),
  );
}

export function disclosure(summary, ...content) {
  return html("details", {}, html("summary", {}, summary), content);
}

/** `choices` are pairs of a value and its text. */
export function select(attributes, choices, chosen) {
  const options = choices.map(([value, text]) => html("option", { value, selected: value === chosen }, text));
  return html("select", attributes, options);
}

export const labelled = (text, control) => html("label", { class: "field" }, text, control);

/** A bar that is full at a `share` of 1. */
export function meter(share, kind) {
  const filled = html("span", { class: kind });
  filled.style.width = `${100 * (share || 0)}%`;
  return html("span", { class: "meter", "aria-hidden": "true" }, filled);
}

/**
 * An element, and a function that fills it with the outcome of `load(show)`. The latest call wins.
 * What is there stays meanwhile, unless the question `isNew`.
 * @param {AbortSignal} signal
 * @returns {[HTMLElement, (isNew?: boolean) => Promise<void>]}
 */
export function loaded(signal, load) {
  const element = html("div", { class: "loaded" }, empty("Loading…"));
  let latest = 0;
  async function reload(isNew = false) {
    const turn = ++latest;
    if (isNew) fill(element, empty("Loading…"));
    const show = (content) => turn === latest && !signal.aborted && fill(element, content);
    element.ariaBusy = "true";
    if (show(await load(show).catch(errorAlert))) element.ariaBusy = null;
  }
  return [element, reload];
}

export const problemSlot = () => html("div", { class: "problems" });

/** Run a button's `work` once at a time, and show its failure in `problems`. The button keeps the focus. */
async function whileBusy(button, problems, work) {
  if (button.ariaDisabled === "true") return;
  button.ariaDisabled = "true";
  fill(problems);
  try {
    await work();
  } catch (error) {
    fill(problems, errorAlert(error));
  } finally {
    button.ariaDisabled = null;
  }
}

export function actionButton(text, problems, work) {
  const button = html("button", { type: "button", onclick: () => whileBusy(button, problems, work) }, text);
  return button;
}

/** `beside` are further buttons, which may share the form's `problems`. */
export function actionForm(text, content, work, { problems = problemSlot(), beside = null } = {}) {
  const button = html("button", { class: "primary" }, text);
  const onsubmit = (event) => {
    event.preventDefault();
    whileBusy(button, problems, work);
  };
  const buttons = html("div", { class: "row" }, button, beside);
  return html("form", { class: "stack", onsubmit }, content, problems, buttons);
}

export function deleteButton(question, problems, path, query = {}) {
  return actionButton("Delete", problems, async () => {
    if (!confirm(question)) return;
    await request(path, { method: "DELETE", query });
    go(HOME);
  });
}
