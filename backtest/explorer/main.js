// What is chosen, and the controls that change it.

const ZOOM_STEP = 3;

const firstStrategy = strategies.find((strategy) => strategy.hasWorstCase) ?? strategies[0];
const view = {
  strategy: firstStrategy,
  period: firstStrategy.worstFirst[0],
  hidden: new Set(),
  range: wholeRun,
  logScale: run.logScale,
};
let chartsAreStale = true;
let requests = 0;

function notify(text) {
  fill(byId("notice"), text || null);
}

/** Choose a period, a strategy or both. The charts move if the period is out of view. */
function choose({ period = null, strategy = null }) {
  notify("");
  view.period = period ?? view.period;
  if (strategy !== null && strategy !== view.strategy) {
    view.strategy = strategy;
    chartsAreStale = true;
  }
  const [from, to] = view.range;
  const time = times[view.period];
  if (time < from || time > to) {
    view.range = withinRun([time - (to - from) / 2, time + (to - from) / 2]);
    chartsAreStale = true;
  }
  return refresh();
}

async function refresh() {
  const request = ++requests;
  byId("period").ariaBusy = "true";
  byId("strategy").selectedIndex = strategies.indexOf(view.strategy);
  // A day that is being typed is left alone.
  if (periodOf(byId("date").value) !== view.period) byId("date").value = run.dates[view.period];
  const detail = await detailOf(view.strategy, view.period);
  if (request !== requests) return; // a later choice has overtaken this one
  byId("charts").ariaValueNow = view.period + 1;
  byId("charts").ariaValueText = `${run.dates[view.period]}, ${riskLine(view.strategy, view.period)}`;
  fill(byId("readout"), capitalised(riskLine(view.strategy, view.period)));
  if (chartsAreStale) drawCharts(view);
  else markPeriod(view);
  chartsAreStale = false;
  showPeriod(detail);
  writeAddress(view);
  byId("period").ariaBusy = "false";
}

function showRange(range) {
  view.range = withinRun(range);
  drawCharts(view);
}

function zoom(factor) {
  const half = (view.range[1] - view.range[0]) / factor / 2;
  showRange([times[view.period] - half, times[view.period] + half]);
}

async function followAddress() {
  const asked = readAddress();
  await choose(asked);
  notify(asked.complaint);
}

function connectSwitches() {
  const switches = run.lines.map((line) => {
    const onchange = (event) => {
      if (event.target.checked) view.hidden.delete(line);
      else view.hidden.add(line);
      drawCharts(view);
    };
    const box = element("input", { type: "checkbox", checked: true, onchange });
    return element("label", {}, box, lineSample(line.colour, line.dashes), isolated(line.name));
  });
  fill(byId("switches"), switches);
  byId("log-scale").checked = view.logScale;
  byId("log-scale").onchange = (event) => {
    view.logScale = event.target.checked;
    drawCharts(view);
  };
}

function connectControls() {
  byId("strategy").onchange = (event) => choose({ strategy: strategies[event.target.selectedIndex] });
  byId("date").onchange = (event) => {
    const period = periodOf(event.target.value);
    if (period !== null) choose({ period });
    else notify(`Give a date from ${run.dates[0]} to ${run.dates[lastPeriod]}.`);
  };
  byId("date").onblur = (event) => {
    event.target.value = run.dates[view.period];
    notify("");
  };
  for (const [id, { target, otherwise }] of Object.entries(SHORTCUTS)) {
    byId(id).onclick = () => {
      const period = target(view.strategy, view.period) ?? null;
      if (period !== null) choose({ period });
      else notify(otherwise);
    };
  }
  byId("zoom-in").onclick = () => zoom(ZOOM_STEP);
  byId("zoom-out").onclick = () => zoom(1 / ZOOM_STEP);
  byId("zoom-all").onclick = () => showRange(wholeRun);
}

function connectCharts() {
  const charts = byId("charts");
  // Not plotly's own event, which in plotly 6.0 can miss a second tap.
  charts.addEventListener("click", (event) => {
    charts.focus({ preventScroll: true });
    const period = periodAt(view, event.clientX);
    if (period !== null) choose({ period });
  });
  charts.on("plotly_hover", ({ points, event }) => showTooltip(view, points[0].pointIndex, event));
  charts.on("plotly_unhover", () => (byId("tooltip").hidden = true));
  charts.on("plotly_doubleclick", () => showRange(wholeRun));
  charts.on("plotly_relayout", (changes) => {
    const wasDragged = Object.keys(changes).some((name) => name.startsWith("xaxis.range"));
    if (wasDragged) showRange(charts.layout.xaxis.range.map(timeOf));
  });
}

/** Both stay in view as the page scrolls, and the toolbar may take one row or two. */
function keepChartsBelowToolbar() {
  const follow = () => (byId("history").style.top = `${byId("toolbar").offsetHeight}px`);
  new ResizeObserver(follow).observe(byId("toolbar"));
}

function onKey(event) {
  if (event.altKey || event.ctrlKey || event.metaKey) return;
  const onCharts = event.target === byId("charts");
  // Elsewhere only the arrows are ours, and not where they have a use or would replace what has the focus.
  const isFreeArrow =
    event.key.startsWith("Arrow") && !event.target.matches("select, [type=date], #period *");
  if (!onCharts && !isFreeArrow) return;
  const period = periodForKey(event.key, view.period);
  if (period !== null) choose({ period });
  else if (event.key === "+" || event.key === "=") zoom(ZOOM_STEP);
  else if (event.key === "-") zoom(1 / ZOOM_STEP);
  else return;
  event.preventDefault();
}

byId("explorer").hidden = false;
placeOverlays();
keepChartsBelowToolbar();
connectSwitches();
connectControls();
await followAddress();
connectCharts();
addEventListener("keydown", onKey);
addEventListener("hashchange", followAddress);
byId("starting").remove();
