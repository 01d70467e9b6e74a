// Shows the view that the address names.

import { HOME, currentAddress } from "./addresses.js";
import { ApiError } from "./api.js";
import { fill, html } from "./dom.js";
import { offerChangeOfKey } from "./key.js";
import { errorAlert, empty, pageHead } from "./parts.js";
import { homeView } from "./views/home.js";
import { modelView } from "./views/model.js";
import { networkView } from "./views/network.js";

const VIEWS = new Map([
  ["", homeView],
  ["models", modelView],
  ["networks", networkView],
]);
const FAILURE_TITLES = { 401: "A key is needed", 404: "Not found" };

const main = document.querySelector("main");
let visit = null;

async function showAddress() {
  visit?.abort();
  visit = new AbortController();
  const { signal } = visit;
  const { kind, id, query } = currentAddress();
  const show = (...content) => {
    if (signal.aborted) return;
    fill(main, content);
    // Whoever uses a keyboard or a screen reader starts at the top of the new view.
    main.querySelector("h1").focus({ preventScroll: true });
  };
  fill(main, empty("Loading…"));
  try {
    if (!VIEWS.has(kind) || (kind && !id)) throw new ApiError(404, "This page has no such address.");
    await VIEWS.get(kind)({ id, query, signal, show, restart: showAddress });
  } catch (error) {
    if (!signal.aborted) show(failure(error));
  }
}

function failure(error) {
  return [
    pageHead(FAILURE_TITLES[error.status] ?? "Something went wrong", []),
    errorAlert(error),
    html(
      "div",
      { class: "row" },
      html(
        "button",
        { class: "primary", onclick: showAddress },
        error.status === 401 ? "Enter a key" : "Try again",
      ),
      html("a", { href: HOME }, "All models and networks"),
    ),
  ];
}

addEventListener("hashchange", showAddress);
// A file that misses the drop zone would otherwise replace the page.
for (const name of ["dragover", "drop"]) addEventListener(name, (event) => event.preventDefault());
offerChangeOfKey(showAddress);
showAddress();
