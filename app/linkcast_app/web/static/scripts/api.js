// Requests go through fetch, since neither EventSource nor a link can carry the key.

import { html } from "./dom.js";
import { askForKey, currentKey } from "./key.js";

const RECONNECT_MILLISECONDS = 1500;
const PASSING_STATUSES = [0, 502, 503, 504];

export class ApiError extends Error {
  /** @param {Api<"Message">} [record] */
  constructor(status, detail, record) {
    super(detail);
    this.status = status;
    this.record = record;
  }
}

/**
 * To the type check a path has `{}` in place of its id, which is how it finds the route.
 * @type {<Kind extends string>(kind: Kind) =>
 *   <Rest extends string = "">(id: string, rest?: Rest) => NoInfer<`v1/${Kind}/{}${Rest}`>}
 */
const pathsOf = (kind) => (id, rest) =>
  /** @type {any} */ (`v1/${kind}/${encodeURIComponent(id)}${rest ?? ""}`);

export const modelPath = pathsOf("models");
export const aliasPath = pathsOf("aliases");
export const networkPath = pathsOf("networks");

export const pause = (milliseconds) => new Promise((resolve) => setTimeout(resolve, milliseconds));

export function queryString(query) {
  const pairs = Object.entries(query).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  const text = new URLSearchParams(pairs.filter(([, value]) => value != null)).toString();
  return text && `?${text}`;
}

async function respond(
  path,
  {
    method = "GET",
    query = {},
    body = undefined,
    signal = undefined,
    headers = {},
    mayAskForKey = true,
  } = {},
) {
  const isJson = body && !(body instanceof FormData);
  for (;;) {
    const key = currentKey();
    const response = await fetch(path + queryString(query), {
      method,
      signal,
      body: isJson ? JSON.stringify(body) : body,
      headers: {
        ...headers,
        ...(key && { Authorization: `Bearer ${key}` }),
        ...(isJson && { "Content-Type": "application/json" }),
      },
    }).catch((error) => {
      if (signal?.aborted) throw error;
      const files =
        body instanceof FormData ? " If a file has changed since you chose it, choose it again." : "";
      throw new ApiError(0, `The service does not answer. Check that it is running, and try again.${files}`);
    });
    if (response.ok) return response;
    const problem = await response.json().catch(() => null);
    const detail = problem?.detail ?? `The service answered with status ${response.status}.`;
    const hasNewKey =
      response.status === 401 && (key !== currentKey() || (mayAskForKey && (await askForKey(key && detail))));
    if (!hasNewKey) throw new ApiError(response.status, detail, problem?.record);
  }
}

/**
 * @template {Route} Path
 * @template {Method} [Verb="GET"]
 * @param {Path} path
 * @param {Asking<Path, Verb>} [options]
 * @returns {Promise<Answer<Path, Verb>>}
 */
export async function request(path, options) {
  const response = await respond(path, options);
  return response.status === 204 ? null : response.json();
}

export const apiDocument = async () => (await respond("openapi.json")).json();

/** Without a key the browser streams the file to disk. With one it must be fetched first. */
export async function download(path, query, filename) {
  const stop = new AbortController();
  const response = await respond(path, { query, signal: stop.signal });
  const href = currentKey() ? URL.createObjectURL(await response.blob()) : path + queryString(query);
  // Without a key the request was only to hear of a refusal, which a link would not show.
  stop.abort();
  html("a", { href, download: filename }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** @param {Response} response */
async function* serverEvents(response) {
  const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
  let pending = "";
  for (let part = await reader.read(); !part.done; part = await reader.read()) {
    const blocks = (pending + part.value).split(/\r?\n\r?\n/);
    pending = blocks.pop();
    for (const lines of blocks.map((block) => block.split(/\r?\n/))) {
      const field = (name) =>
        lines.filter((line) => line.startsWith(`${name}:`)).map((line) => line.slice(name.length + 1).trim());
      if (field("data").length) yield { name: field("event")[0], data: JSON.parse(field("data").join("\n")) };
    }
  }
}

/** Resolves to the model once its fit has ended. Like the fit, it outlasts a restart of the service. */
export async function watchModel(id, { signal, onChange, onLost }) {
  for (;;) {
    try {
      for await (const { name, data } of serverEvents(await respond(modelPath(id, "/events"), { signal }))) {
        if (name === "problem") throw new ApiError(data.status, data.detail, data.record);
        if (data.finished_at) return data;
        onChange(data);
      }
    } catch (error) {
      if (signal.aborted || (error instanceof ApiError && !PASSING_STATUSES.includes(error.status)))
        throw error;
    }
    onLost();
    await pause(RECONNECT_MILLISECONDS);
  }
}
