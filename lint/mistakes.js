// Mistakes that the type check must find. A type that decays to `any` would let them through in silence, and
// the check then fails on the unused expectation.

import { modelPath, request } from "../app/linkcast_app/web/static/scripts/api.js";
import { html } from "../app/linkcast_app/web/static/scripts/dom.js";
import { counted } from "../app/linkcast_app/web/static/scripts/format.js";

// @ts-expect-error: a misspelt property of an element
html("input").valeu = "";
// @ts-expect-error: arguments in the wrong order
counted("link", 3);
// @ts-expect-error: a name that was not imported
percent(0.5);
// @ts-expect-error: a route that the API does not have
request(modelPath("id", "/top-link"));
// @ts-expect-error: a parameter that the route does not have
request(modelPath("id", "/top-links"), { query: { count: 3 } });
// @ts-expect-error: a field that the request does not have
request(modelPath("id", "/scores"), { method: "POST", body: { pears: [] } });
// @ts-expect-error: a field that the answer does not have
(await request(modelPath("id"))).network_summary.links;
