// The names of the columns of risk, and what counts as a breach.

/** A loss must exceed this multiple of the VaR, so that rounding decides no tie. */
const BREACH_MARGIN = 1 + 1e-9;
const SURPRISING = 0.01;
export const USUAL_LEVEL = 0.01;

/** Without any level, the usual one names the figures, which are then all dashes. */
export function lowestLevel({ risk_levels }) {
  return risk_levels.length ? Math.min(...risk_levels) : USUAL_LEVEL;
}

/** How a level stands in a column's name: 0.01 as "01", 0.1 as "10" and 0.025 as "025". */
export function levelName(level) {
  return level.toFixed(12).slice(2).replace(/0+$/, "").padEnd(2, "0");
}

export function riskColumns(level) {
  const name = levelName(level);
  return {
    var: `return_var_${name}`,
    es: `return_es_${name}`,
    shortVar: `return_short_var_${name}`,
    shortEs: `return_short_es_${name}`,
  };
}

export function profitColumns(level) {
  return { var: `pnl_var_${levelName(level)}`, es: `pnl_es_${levelName(level)}` };
}

export function quantileColumn(level) {
  return `volume_q${levelName(level)}`;
}

/** The levels that bound bands of volumes, outermost first. Above 95% they would dwarf all else. */
export function quantilePairs(levels) {
  const sorted = levels.toSorted((a, b) => a - b);
  const moderate = sorted.filter((level) => level <= 0.95);
  const usable = moderate.length > 1 ? moderate : sorted;
  return usable.slice(0, usable.length / 2).map((low, k) => [low, usable.at(-1 - k)]);
}

export function isBreach(loss, valueAtRisk) {
  return (
    Number.isFinite(loss) && Number.isFinite(valueAtRisk) && loss > valueAtRisk * BREACH_MARGIN
  );
}

/** Whether a right VaR would give this many breaches or more less than once in a hundred times. */
export function areTooMany(breaches, bars, level) {
  if (!(breaches > bars * level)) return false;
  // The binomial tail, from its largest term: P(k + 1) = P(k) (n − k) p / ((k + 1) (1 − p)).
  let term = Math.exp(logBinomial(breaches, bars, level));
  let tail = 0;
  for (let k = breaches; k <= bars && term > 1e-9; k++) {
    tail += term;
    term *= ((bars - k) * level) / ((k + 1) * (1 - level));
  }
  return tail < SURPRISING;
}

function logBinomial(successes, trials, chance) {
  let logWays = 0;
  for (let k = 1; k <= successes; k++) logWays += Math.log((trials - successes + k) / k);
  return logWays + successes * Math.log(chance) + (trials - successes) * Math.log1p(-chance);
}
