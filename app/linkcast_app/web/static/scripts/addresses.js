// The page's own addresses. They live in the fragment, so node ids never reach a server's log.

import { queryString } from "./api.js";

export const HOME = "#/";

export const modelAddress = (id, query = {}) => `#/models/${encodeURIComponent(id)}${queryString(query)}`;
export const networkAddress = (id, query = {}) => `#/networks/${encodeURIComponent(id)}${queryString(query)}`;

export function currentAddress() {
  const [, kind = "", id = "", query = ""] = location.hash.match(/^#\/([^/?]*)\/?([^?]*)(\?.*)?$/) ?? [];
  return { kind, id, query: new URLSearchParams(query) };
}

export function go(address) {
  location.hash = address;
}
