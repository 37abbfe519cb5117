// Where each button goes from the chosen period. With nowhere to go, the answer is null or undefined.

const SHORTCUTS = {
  "previous": {
    target: (_, period) => (period > 0 ? period - 1 : null),
    otherwise: `This is the first ${run.period}.`,
  },
  "next": {
    target: (_, period) => (period < lastPeriod ? period + 1 : null),
    otherwise: `This is the last ${run.period}.`,
  },
  "worst": {
    target: (strategy) => strategy.worstFirst[0],
  },
  "next-worst": {
    target: (strategy, period) => strategy.worstFirst[strategy.worstFirst.indexOf(period) + 1],
    otherwise: `This is the best ${run.period}.`,
  },
  "deepest": {
    target: (strategy) => strategy.deepestDrawdown,
    otherwise: "This strategy's wealth never fell.",
  },
  "previous-passed": {
    target: (strategy, period) => before(strategy.passed, period),
    otherwise: "This strategy has no loss above a bound.",
  },
  "next-passed": {
    target: (strategy, period) => after(strategy.passed, period),
    otherwise: "This strategy has no loss above a bound.",
  },
  "largest-trade": {
    target: (strategy) => strategy.largestTrade,
    otherwise: "This strategy made no trade after its first purchase.",
  },
  "next-trouble": {
    target: (strategy, period) => after(strategy.troubles, period),
    otherwise: "This strategy has no failed or unproved decision, halt, delisting or ruin.",
  },
};

/** The next of these periods, going round from the last to the first. */
function after(periods, period) {
  return periods.find((other) => other > period) ?? periods[0];
}

function before(periods, period) {
  return periods.findLast((other) => other < period) ?? periods.at(-1);
}

/** Where a key goes while the charts have the focus. */
function periodForKey(key, period) {
  const targets = new Map([
    ["ArrowLeft", period - 1],
    ["ArrowRight", period + 1],
    ["PageUp", period - run.periodsAYear],
    ["PageDown", period + run.periodsAYear],
    ["Home", 0],
    ["End", lastPeriod],
  ]);
  return targets.has(key) ? Math.min(Math.max(Math.round(targets.get(key)), 0), lastPeriod) : null;
}
