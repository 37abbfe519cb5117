// The chosen period and strategy in the URL's fragment, so that a link or a reload comes back to them.

/** What the fragment asks for, and a complaint about any of it that is not in the run. */
function readAddress() {
  const fields = new URLSearchParams(location.hash.slice(1));
  const [day, label] = [fields.get("date"), fields.get("strategy")];
  const period = periodOf(day ?? "");
  const strategy = strategies.find((candidate) => candidate.label === label) ?? null;
  const complaints = [];
  if (day !== null && period === null) complaints.push(`The link's date, ${day}, is not in this run.`);
  if (label !== null && strategy === null)
    complaints.push(`The link's strategy, ${label}, is not in this run.`);
  return { period, strategy, complaint: complaints.join(" ") };
}

function writeAddress({ strategy, period }) {
  const fields = new URLSearchParams({ date: run.dates[period], strategy: strategy.label });
  try {
    history.replaceState(null, "", `#${fields}`);
  } catch (error) {
    // Browsers refuse this in a sandboxed frame, and Safari while a key is held down. The page works without.
    if (error.name !== "SecurityError") throw error;
  }
}
