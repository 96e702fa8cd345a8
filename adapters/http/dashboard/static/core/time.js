// Times come in UTC, and are shown in the zone of the market's session.

const MINUTE = 60_000;
const QUARTER_HOUR = 15 * MINUTE;
const MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"];

let zone = "UTC";
let offsetFormat = formatFor(zone);
/** By quarter hour, within which no offset changes. Intl is too slow to ask for each bar. */
const offsets = new Map();

export function useZone(name) {
  if (!name || name === zone) return;
  try {
    offsetFormat = formatFor(name);
  } catch {
    return; // The browser does not know the zone, so times stay in UTC, and the header says so.
  }
  zone = name;
  offsets.clear();
}

export function zoneName() {
  return zone;
}

/** Of an ISO stamp or epoch milliseconds, as "2013-10-07T09:30:15.000". */
export function wallTime(stamp) {
  const moment = new Date(stamp).getTime();
  return new Date(moment + offsetAt(moment)).toISOString().slice(0, -1);
}

/** The ISO stamp in UTC of a wall time. */
export function fromWallTime(text) {
  const asIfUtc = Date.parse(`${text}Z`);
  const guess = asIfUtc - offsetAt(asIfUtc);
  return new Date(asIfUtc - offsetAt(guess)).toISOString();
}

export function clock(stamp) {
  return stamp ? wallTime(stamp).slice(11, 19) : "–";
}

export function date(stamp) {
  if (!stamp) return "–";
  const [year, month, day] = wallTime(stamp).slice(0, 10).split("-").map(Number);
  return `${day} ${MONTHS[month - 1]} ${year}`;
}

export function dateAndClock(stamp) {
  return stamp ? `${date(stamp)}, ${clock(stamp)}` : "–";
}

/** The time alone if it lies on the same date as `beside`, and else with its day. */
export function briefly(stamp, beside) {
  if (!stamp || date(stamp) === date(beside)) return clock(stamp);
  const isOfThatYear = date(stamp).slice(-4) === date(beside).slice(-4);
  return isOfThatYear ? `${dayAndMonth(stamp)}, ${clock(stamp)}` : dateAndClock(stamp);
}

export function dayAndMonth(stamp) {
  return date(stamp).slice(0, -5);
}

function formatFor(timeZone) {
  return new Intl.DateTimeFormat("en-US", { timeZone, timeZoneName: "longOffset" });
}

function offsetAt(moment) {
  const quarter = Math.floor(moment / QUARTER_HOUR);
  if (!offsets.has(quarter)) {
    const [, sign, hours, minutes] =
      /GMT([+-])(\d\d):(\d\d)/.exec(offsetFormat.format(moment)) ?? [];
    const size = sign ? (60 * Number(hours) + Number(minutes)) * MINUTE : 0;
    offsets.set(quarter, sign === "-" ? -size : size);
  }
  return offsets.get(quarter);
}
