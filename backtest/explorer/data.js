// The run, as Python packed it into the page: deflated JSON in base64.

async function unpack(name) {
  const text = atob(document.getElementById(`data-${name}`).textContent);
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  const inflated = new Response(bytes).body.pipeThrough(new DecompressionStream("deflate"));
  return new Response(inflated).json();
}

const run = await unpack("overview");
const strategies = run.lines.slice(0, run.strategyCount);
const lastPeriod = run.dates.length - 1;

const MOST_BLOCKS_KEPT = 12;
const blocks = new Map();

async function recordOf(part, period) {
  const name = `${part}-${Math.floor(period / run.periodsABlock)}`;
  if (!blocks.has(name)) {
    if (blocks.size === MOST_BLOCKS_KEPT) blocks.delete(blocks.keys().next().value);
    blocks.set(name, unpack(name));
  }
  return (await blocks.get(name))[period % run.periodsABlock];
}

/** All that is known of one strategy in one period. `due` is null between rebalances. */
async function detailOf(strategy, period) {
  const place = strategies.indexOf(strategy);
  const decided = strategy.inForce[period];
  const [holdings, due, inForce] = await Promise.all([
    recordOf("holdings", period),
    recordOf("decisions", period),
    recordOf("decisions", decided),
  ]);
  return {
    strategy,
    period,
    decided,
    holdings: holdings[place],
    due: due && due[place],
    decision: inForce[place],
    afterRuin: strategy.ruin !== null && period > strategy.ruin,
  };
}

/** The period that a day (YYYY-MM-DD) belongs to: the first to end on or after it. Null outside the run. */
function periodOf(day) {
  const isDay = /^\d{4}-\d\d-\d\d$/.test(day) && new Date(day).toJSON()?.startsWith(day);
  if (!isDay || day <= run.start || day > run.dates[lastPeriod]) return null;
  return run.dates.findIndex((date) => date >= day);
}
