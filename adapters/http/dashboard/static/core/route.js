// The address holds all that is chosen, as in #/symbol/IBM?bars=300. So any view can be bookmarked.

export function currentRoute() {
  const [path, query] = location.hash.split("?");
  const [, page = "", name = ""] = path.split("/");
  return { page, name: decoded(name), view: new URLSearchParams(query) };
}

export function addressOf(page, name = "", view = {}) {
  const path = name ? `#/${page}/${encodeURIComponent(name)}` : `#/${page}`;
  const chosen = Object.entries(view).filter(([, value]) => value !== null && value !== "");
  return chosen.length ? `${path}?${new URLSearchParams(chosen)}` : path;
}

/** The address of this page with some choices changed. A null removes one. */
export function addressWith(changes) {
  const { page, name, view } = currentRoute();
  return addressOf(page, name, { ...Object.fromEntries(view), ...changes });
}

/** The option that the view names, or else the fallback. */
export function chosen(view, key, options, fallback = options[0]) {
  return options.find((option) => String(option) === view.get(key)) ?? fallback;
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // A lone "%", typed by hand.
  }
}
