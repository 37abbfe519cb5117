// What the page says about a period, for a reader who has not read the paper.

function periodTitle(period) {
  if (run.period === "day") return `Day of ${run.dates[period]}`;
  return `${capitalised(run.period)} ending ${run.dates[period]}`;
}

function riskLine(strategy, period) {
  const stated = ["loss", "bound", "forecast"].filter((name) => strategy[name][period] !== null);
  return stated.map((name) => `${name} ${percent(strategy[name][period])}`).join(", ") || "no loss to show";
}

function reasonOf(decision) {
  return decision.reason || "no reason was given.";
}

function boundNote(strategy) {
  if (strategy.periodsUnderBound === 0) return "This strategy states no risk, so there is no bound to draw.";
  const sentences = [
    `The bound is on a risk measure, a kind of average over outcomes,`,
    `and not on one ${run.period}'s loss.`,
    "Single losses can exceed it even where it holds.",
    `Here ${whole(strategy.passed.length)} of ${whole(strategy.periodsUnderBound)} exceeded it.`,
    "The report tests whether it held.",
  ];
  if (strategy.aboveCash)
    sentences.push("It is drawn less the risk of holding cash, which is not 0 in its measure.");
  if (strategy.relative === "always") sentences.push("Loss and bound are relative to the benchmark.");
  if (strategy.relative === "sometimes")
    sentences.push("Under some settings both are relative to the benchmark.");
  return sentences.join(" ");
}

/** Why the portfolio is what it is, unless that is simply a new decision. */
function standingWords({ period, decided, due, decision }) {
  const earlier = `The decision for ${run.dates[decided]} is still in force.`;
  if (due?.status === "failed")
    return `The decision failed, so the portfolio was kept as it stood: ${reasonOf(due)}`;
  if (due?.traded) return null;
  if (due === null && decision.status === "failed") {
    return `No decision was due. The last one, for ${run.dates[decided]}, failed: ${reasonOf(decision)}`;
  }
  if (due === null) return `No decision was due, so the weights drifted with prices. ${earlier}`;
  const held = due.reason
    ? `The portfolio was kept: ${due.reason.replace(/\.$/, "")}.`
    : "It chose not to trade.";
  return decided === period ? held : `${held} ${earlier}`;
}

function eventWords([kind, asset]) {
  const words = {
    "halt": [isolated(asset), " was halted. Until it reopens it earns 0, and cannot be traded."],
    "market closed": ["The whole market closed. Until it reopens, nothing can be traded."],
    "no return": [isolated(asset), " has no later price, and was booked at the delisting return."],
    "not tradable": [isolated(asset), " had no price, so it could not be bought."],
    "ruin": ["Ruin: all the wealth was lost."],
  };
  return words[kind];
}

function statusWords({ status, gap }) {
  const words = {
    certified:
      "Proved optimal: under the model, no allowed portfolio does better. The model itself may be wrong.",
    bound: "The risk is a valid upper bound under the model, but a better portfolio may exist.",
    ok: "The strategy claims no proof.",
    failed: "The strategy gave no answer, so the portfolio was kept. Before a first answer, that is cash.",
  };
  if (status === "certified" && gap === null)
    return "The strategy says that it is optimal, and records no gap to show it.";
  return words[status];
}

function whyNoWorstCase({ strategy, decision, afterRuin }) {
  if (afterRuin) return "Nothing is held, so there is no worst case.";
  if (decision.status === "failed") return "The decision failed, so there is no worst case.";
  if (decision.worstCase?.unreadable) {
    return "The strategy's scenarios cannot be shown: their arrays differ in shape, or are not all finite.";
  }
  if (decision.worstCase) return null;
  if (strategy.hasWorstCase || decision.status === "bound") return "This decision has no worst case.";
  return "This strategy has no worst case. Robust ones, such as factor-dro, find one with each decision.";
}
