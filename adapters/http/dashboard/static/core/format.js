// Numbers as text. Whatever is not a number becomes a dash.

export const DASH = "–";

const HORIZONS = new Map([
  ["bar", "Next bar"],
  ["close", "To the close"],
  ["open", "Overnight"],
]);

const whole = formatter({ maximumFractionDigits: 0 });
const twoDigits = formatter({ maximumSignificantDigits: 2 });
const threeDigits = formatter({ maximumSignificantDigits: 3 });
const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });
const cents = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 2 });
const finePrice = formatter({ minimumFractionDigits: 2, maximumFractionDigits: 5 });
const smallPrice = formatter({ minimumSignificantDigits: 2, maximumSignificantDigits: 6 });

export const isNumber = Number.isFinite;

export const count = whole;

export function fixed(value, digits) {
  return isNumber(value) ? withMinus(value.toFixed(digits).replace(/^-(?=[0.]+$)/, "")) : DASH;
}

export function percent(share, digits = 0) {
  return isNumber(share) ? `${fixed(100 * share, digits)}%` : DASH;
}

/** A chance, which is never rounded to a certainty. */
export function chance(share) {
  if (share > 0 && share < 0.005) return "<1%";
  return share < 1 && share >= 0.995 ? ">99%" : percent(share);
}

/** A level of risk or of a quantile, such as 2.5%. */
export function level(share) {
  return `${Number((100 * share).toPrecision(10))}%`;
}

/** A volume, which may be a fraction of a coin or a billion shares. */
export function amount(value) {
  if (Math.abs(value) >= 1e6) return compact(value);
  return Math.abs(value) >= 100 ? whole(value) : threeDigits(value);
}

export function money(value) {
  if (Math.abs(value) >= 1000) return whole(value);
  return Math.abs(value) >= 1 || value === 0 ? cents(value) : threeDigits(value);
}

export function price(value) {
  return Math.abs(value) >= 1 ? finePrice(value) : smallPrice(value);
}

export function signed(text, value) {
  return value > 0 ? `+${text}` : text;
}

export function duration(seconds) {
  if (!isNumber(seconds)) return DASH;
  if (Math.abs(seconds) < 1) return `${whole(1000 * seconds)} ms`;
  if (Math.abs(seconds) < 100) return `${whole(seconds)} s`;
  if (Math.abs(seconds) < 6000) return `${whole(seconds / 60)} min`;
  return `${twoDigits(seconds / 3600)} h`;
}

export function bytes(size) {
  const power = Math.min(Math.floor(Math.log10(Math.max(size, 1)) / 3), 4);
  return isNumber(size)
    ? `${threeDigits(size / 1000 ** power)} ${["B", "kB", "MB", "GB", "TB"][power]}`
    : DASH;
}

export function horizon(name) {
  return HORIZONS.get(name) ?? name;
}

/** A key such as "outside_hours", as words. */
export function words(key) {
  return String(key ?? "").replaceAll("_", " ");
}

export function plural(number, noun) {
  return `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
}

/** How a symbol's returns are shown: in basis points, or in price units if they are differences. */
export function returnUnit(returnType) {
  const isDifference = returnType === "difference";
  const name = isDifference ? "pts" : "bp";
  const scaled = (value) => (isNumber(value) ? (isDifference ? 1 : 1e4) * value : null);
  const figure = (value) => (isDifference ? threeDigits(value) : fixed(scaled(value), 1));
  const text = (value) => (isNumber(value) ? `${figure(value)} ${name}` : DASH);
  const change = (value) => {
    if (!isNumber(value)) return DASH;
    return signed(isDifference ? text(value) : percent(Math.expm1(value), 2), value);
  };
  return { name, scaled, text, change };
}

function formatter(options) {
  const format = new Intl.NumberFormat("en-US", options);
  return (value) => (isNumber(value) ? withMinus(format.format(value + 0)) : DASH);
}

function withMinus(text) {
  return text.replace("-", "−");
}
