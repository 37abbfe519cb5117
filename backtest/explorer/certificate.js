// What the decision in force claimed, and how much of it is proved.

function showCertificate({ period, decided, decision, due, afterRuin }) {
  if (afterRuin) {
    fill(byId("certificate"), paragraph("No decision could be acted on."));
    return;
  }
  const facts = [];
  const add = (term, ...words) => facts.push(element("dt", {}, term), element("dd", {}, ...words));
  const strong = (text) => element("strong", {}, text);
  const badge = element("span", { className: `status status-${decision.status}` }, decision.status);
  add("Status", badge, " ", statusWords(decision));
  if (decided !== period) add("Decided for", run.dates[decided]);
  if (decision.reason) add("Reason", decision.reason);
  if (decision.risk !== null) {
    add("Risk", strong(percent(decision.aboveCash, { places: 4 })), riskWords(decision));
    add("Measure", decision.measure);
  }
  if (decision.gap !== null) {
    const gap = decision.gap === 0 ? "0" : decision.gap.toExponential(1);
    add(
      "Gap",
      strong(gap),
      ". The most by which any allowed portfolio could beat this one, as a share of wealth.",
    );
  }
  if (decision.order !== null) {
    add(
      "Order",
      strong(`${decision.order}`),
      ". How elaborate a proof it took. 1 is the simplest; higher orders are tighter and slower.",
    );
  }
  const setting = (due ?? decision).setting;
  if (setting !== null) add("Setting chosen", isolated(setting));
  add("Eligible", counted(decision.eligible, "asset"));
  for (const warning of decision.warnings) add("Warning", warning);
  fill(byId("certificate"), element("dl", {}, facts), diagnostics(decision));
}

function riskWords({ risk, aboveCash, relative }) {
  const basis = relative ? "of the return less the benchmark's" : "of wealth";
  const offset =
    risk === aboveCash ? "" : `, above the risk of holding cash. As the strategy states it, it is ${risk}`;
  return ` ${basis} a ${run.period}${offset}. This is the bound.`;
}

function diagnostics(decision) {
  if (decision.diagnostics.length === 0) return null;
  const open = byId("certificate").querySelector("details")?.open ?? false;
  const pairs = decision.diagnostics.flatMap(([name, value]) => [
    element("dt", {}, name),
    element("dd", {}, value),
  ]);
  return element("details", { open }, element("summary", {}, "Diagnostics"), element("dl", {}, pairs));
}
