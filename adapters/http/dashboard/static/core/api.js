// Questions to the HTTP API. Addresses are relative, so that a proxy may add a prefix.

import { USUAL_LEVEL } from "./risk.js";

const MILLISECONDS_OF_PATIENCE = 20_000;

export class ApiError extends Error {
  isFromTheServer = true;

  constructor(message, status = 0) {
    super(message);
    this.status = status;
  }
}

/** A parameter that is null is left out, and one that is an array is repeated. */
export function address(route, parameters = {}) {
  const query = new URLSearchParams();
  for (const [name, given] of Object.entries(parameters)) {
    for (const value of [given ?? []].flat()) query.append(name, value);
  }
  return `${route.startsWith("dashboard/") ? "" : "api/v1/"}${route}?${query}`;
}

export async function get(route, parameters) {
  let response;
  let body;
  try {
    const signal = AbortSignal.timeout(MILLISECONDS_OF_PATIENCE);
    response = await fetch(address(route, parameters), { signal });
    body = await response.json();
  } catch {
    throw new ApiError(`the server gave no answer for ${route}`, response?.status);
  }
  if (!response.ok) throw new ApiError(body.error ?? response.statusText, response.status);
  return body;
}

/** The last `limit` rows of a table, newest first. */
export async function newest(table, limit, parameters) {
  return (await get(table, { ...parameters, order: "desc", limit })).rows;
}

/** The overview, which comes as columns, with one object in `rows` for each symbol. */
export async function overview(symbol) {
  const { columns, level, ...rest } = await get("overview", { symbol });
  const names = Object.keys(columns);
  const rows = (columns.symbol ?? []).map((_, place) => {
    const row = {};
    for (const name of names) row[name] = columns[name][place];
    return row;
  });
  return { ...rest, level: level ?? USUAL_LEVEL, rows };
}
