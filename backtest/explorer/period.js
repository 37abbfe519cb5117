// The panel about the chosen period.

function showPeriod(detail) {
  const { strategy, period } = detail;
  fill(byId("period-title"), periodTitle(period), " · ", isolated(strategy.name));
  fill(byId("outcome"), tiles(detail), remarks(detail));
  showWorstCase(detail);
  showHoldings(detail);
  showCertificate(detail);
  fill(byId("everyone"), scrolling(performanceTable("performance", "After costs", run.lines, period)));
}

function tiles({ strategy, period, decision }) {
  const tile = (id, term, value, note, className = "") =>
    element(
      "div",
      { className },
      element("dt", {}, term),
      element("dd", { id }, value),
      element("dd", {}, note),
    );
  const [loss, bound, forecast] = [strategy.loss[period], strategy.bound[period], strategy.forecast[period]];
  const rank = strategy.worstFirst.indexOf(period) + 1;
  const standing = `${rank === 1 ? "the" : ordinal(rank)} worst of ${whole(strategy.worstFirst.length)}`;
  const lossTerm = decision.relative ? "Loss against benchmark" : "Loss before costs";
  const passed = strategy.passed.includes(period);
  let lossNote = "";
  if (passed) lossNote = "above the bound";
  else if (loss < 0) lossNote = "below 0: a gain";
  else if (loss !== null && bound !== null) lossNote = "within the bound";
  return element(
    "dl",
    { className: "tiles" },
    tile(
      "return",
      "Return after costs",
      percent(strategy.returns[period], { signed: true }),
      rank ? standing : "",
    ),
    tile("loss", lossTerm, percent(loss), lossNote, passed ? "passed" : ""),
    tile(
      "bound",
      "Risk bound",
      percent(bound),
      bound === null ? "none in force" : `status: ${decision.status}`,
    ),
    tile("forecast", "Risk forecast", percent(forecast), forecast === null ? "none made" : "an estimate"),
  );
}

function remarks(detail) {
  const { strategy, period, due, afterRuin } = detail;
  const alarm = (...words) => element("p", { className: "alarm" }, ...words);
  const caution = (...words) => element("p", { className: "caution" }, ...words);
  if (afterRuin) return [alarm(`Ruin came on ${run.dates[strategy.ruin]}, and nothing has been held since.`)];
  const standing = standingWords(detail);
  const events = strategy.events[period] ?? [];
  const listed = (event) => element("li", {}, eventWords(event));
  return [
    strategy.looksAhead &&
      alarm("LOOK-AHEAD: this strategy saw the whole sample. Nobody could have earned this."),
    standing !== null && (due?.status === "failed" ? alarm(standing) : paragraph(standing)),
    due?.status === "bound" && caution(`Not proved optimal: ${reasonOf(due)}`),
    events.length > 0 && element("ul", { className: "caution", id: "events" }, events.map(listed)),
    strategy.passed.includes(period) &&
      footnote(
        `One loss above it does not break the bound, which is on a risk measure and not on each ${run.period}.`,
      ),
    strategy.seed !== null &&
      footnote(`This is seed ${strategy.seed}. The report has the spread over the others.`),
  ];
}

function performanceTable(id, corner, lines, period) {
  const rows = lines.map((line) =>
    row(named(line.name, line.colour), [
      percent(line.returns[period], { signed: true }),
      fixed(line.wealth[period + 1], 3),
      percent(line.drawdown[period + 1]),
    ]),
  );
  return table(id, [corner, "Return", "Wealth", "Drawdown"], rows);
}
