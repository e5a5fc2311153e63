// Requests to the worker. Every address is relative, so that any path prefix works.

import { remembered } from "./memory.js";

const PATIENCE = 40_000;

export const token = remembered("sessionStorage", "token");

/** Leaves out parameters that are not set, and repeats those that are arrays. */
export function address(path, parameters = {}) {
  const query = new URLSearchParams();
  for (const [name, values] of Object.entries(parameters)) {
    for (const value of [values].flat()) {
      if (value != null && value !== false && value !== "") query.append(name, value);
    }
  }
  return String(query) ? `${path}?${query}` : path;
}

export const place = (source) => source && `${source.partition}:${source.offset}`;

/** Never throws: the code is 0 when nothing answered. */
export async function request(path, { body, tag, patience = PATIENCE } = {}) {
  const headers = {};
  if (token.get()) headers.Authorization = `Bearer ${token.get()}`;
  if (tag) headers["If-None-Match"] = tag;
  if (body) headers["Content-Type"] = "application/json";
  try {
    const response = await fetch(`api/${path}`, {
      method: body ? "POST" : "GET",
      headers,
      body: body && JSON.stringify(body),
      signal: AbortSignal.timeout(patience),
    });
    const code = response.status;
    const data =
      code === 304 ? null : await response.json().catch(() => ({ error: `error ${code}` }));
    return { code, data, tag: response.headers.get("ETag"), error: data?.error };
  } catch {
    return { code: 0, error: "the worker does not answer" };
  }
}
