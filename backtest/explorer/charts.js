// Wealth, drawdown and risk on one time axis. Plotly is given numbers and fixed words only. The legends,
// titles and tooltip are ours, because it would read a user's name as markup.

const PLOT_CONFIG = { displayModeBar: false, responsive: true, showTips: false, doubleClick: false };
const PLOT_FONT = { family: getComputedStyle(document.body).fontFamily, size: 11, color: MUTED };
const MARGIN = { l: 50, r: 8, t: 24, b: 24 };
/** Each chart's share of the height, from the bottom. */
const DOMAINS = { wealth: [0.62, 1], drawdown: [0.37, 0.55], risk: [0, 0.3] };
const LOSS_COLOUR = "#a9b1bc";
const FORECAST_DASHES = [1, 1];
const FEWEST_IN_VIEW = 8;
const PADDING = 0.06;

const times = run.dates.map(Date.parse);
const boundaryDates = [run.start, ...run.dates];
const boundaries = boundaryDates.map(Date.parse);
const periodLength = (times[lastPeriod] - boundaries[0]) / times.length;
const wholeRun = [boundaries[0], times[lastPeriod] + periodLength / 2];
const stepEnds = times.flatMap((time, period) => [
  dateOf((boundaries[period] + time) / 2),
  dateOf(period < lastPeriod ? (time + times[period + 1]) / 2 : wholeRun[1]),
]);

function dashStyle(dashes, width) {
  return dashes.length ? dashes.map((length) => `${length * width}px`).join(",") : "solid";
}

/** Plotly gets dates as text with no zone, since it would read a number in the reader's own zone. */
function dateOf(time) {
  return new Date(time).toISOString().slice(0, "YYYY-MM-DD HH:MM".length).replace("T", " ");
}

/** The reverse, for the dates that plotly gives back, to the minute. */
function timeOf(date) {
  const [day, clock = "00:00"] = date.split(" ");
  return Date.parse(`${day}T${clock.slice(0, "HH:MM".length)}Z`);
}

/** The range of time nearest to this one that is within the run, and not too short. */
function withinRun([from, to]) {
  const length = Math.min(Math.max(to - from, FEWEST_IN_VIEW * periodLength), wholeRun[1] - wholeRun[0]);
  const start = Math.min(Math.max((from + to - length) / 2, wholeRun[0]), wholeRun[1] - length);
  return [start, start + length];
}

/** A padded range for the values of `series` that are in view, and for `always`. */
function extent(series, seriesTimes, [from, to], always, scale = (value) => value) {
  let [low, high] = [Math.min(...always), Math.max(...always)];
  for (const values of series) {
    values.forEach((value, place) => {
      const inView = seriesTimes[place] >= from - periodLength && seriesTimes[place] <= to + periodLength;
      if (value === null || !inView || !Number.isFinite(scale(value))) return;
      low = Math.min(low, scale(value));
      high = Math.max(high, scale(value));
    });
  }
  if (low > high) [low, high] = [0, 0];
  const padding = PADDING * (high - low) || 0.01;
  return [low - padding, high + padding];
}

function historyTraces({ strategy, hidden }) {
  return run.lines.flatMap((line) => {
    const width = line === strategy ? 2 : 1.1;
    const shared = {
      x: boundaryDates,
      visible: !hidden.has(line),
      line: { color: line.colour, width, dash: dashStyle(line.dashes, 2) },
    };
    const shading = line === strategy ? { fill: "tozeroy", fillcolor: `${line.colour}22` } : {};
    return [
      { ...shared, y: line.wealth, yaxis: "y" },
      { ...shared, ...shading, y: line.drawdown, yaxis: "y2", line: { ...shared.line, width: width * 0.7 } },
    ];
  });
}

function riskTraces({ strategy, range }) {
  const pixelsAPeriod = (byId("charts").clientWidth * periodLength) / (range[1] - range[0]);
  const width = Math.min(Math.max(0.6 * pixelsAPeriod, 0.8), 14);
  // One path of stems draws far more quickly than a bar for each period.
  const stems = (periods, color) => ({
    x: periods.flatMap((period) => Array(3).fill(run.dates[period])),
    y: periods.flatMap((period) => [0, strategy.loss[period], null]),
    line: { color, width },
  });
  // A step for each period, so that one with no neighbour still shows.
  const level = (values, line) => ({ x: stepEnds, y: values.flatMap((value) => [value, value]), line });
  return [
    stems([...times.keys()], LOSS_COLOUR),
    stems(strategy.passed, ALARM),
    level(strategy.forecast, { color: INK, width: 1.3, dash: dashStyle(FORECAST_DASHES, 2) }),
    level(strategy.bound, { color: strategy.colour, width: 1.8 }),
  ].map((trace) => ({ ...trace, yaxis: "y3" }));
}

function wealthScale(wealths, range, logScale) {
  if (!logScale) return { type: "linear", range: extent(wealths, boundaries, range, []) };
  const [low, high] = extent(wealths, boundaries, range, [], Math.log10);
  // From one power of ten to three, plotly would crowd every digit in. "D2" marks 1, 2 and 5 alone.
  const ticks = high - low > 0.7 && high - low < 3 ? { dtick: "D2" } : {};
  return { type: "log", range: [low, high], minorloglabels: "complete", ...ticks };
}

function chartLayout({ strategy, hidden, range, logScale }) {
  const shown = run.lines.filter((line) => !hidden.has(line));
  const axis = {
    fixedrange: true,
    gridcolor: RULE,
    zerolinecolor: MUTED,
    nticks: 6,
    ticklabelstandoff: 3,
  };
  const wealths = shown.map((line) => line.wealth);
  const drawdowns = shown.map((line) => line.drawdown);
  const risks = [strategy.loss, strategy.bound, strategy.forecast];
  return {
    margin: MARGIN,
    font: PLOT_FONT,
    showlegend: false,
    paper_bgcolor: "rgba(0,0,0,0)",
    plot_bgcolor: "rgba(0,0,0,0)",
    hovermode: "x",
    hoverdistance: -1,
    // A finger that drags must scroll the page.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    xaxis: {
      type: "date",
      range: range.map(dateOf),
      anchor: "y3",
      showgrid: false,
      ticks: "outside",
      ticklen: 3,
      showspikes: true,
      spikemode: "across",
      spikethickness: -1,
      spikedash: "dot",
      spikecolor: MUTED,
    },
    yaxis: { ...axis, domain: DOMAINS.wealth, ...wealthScale(wealths, range, logScale) },
    yaxis2: {
      ...axis,
      domain: DOMAINS.drawdown,
      tickformat: "~%",
      range: extent(drawdowns, boundaries, range, [0]),
    },
    yaxis3: { ...axis, domain: DOMAINS.risk, tickformat: "~%", range: extent(risks, times, range, [0]) },
    yaxis4: { domain: [0, 1], range: [-1, 1], fixedrange: true, visible: false },
  };
}

function drawCharts(view) {
  // An unseen trace over all three charts takes the pointer, so that hovering works at any spot.
  const catcher = { x: run.dates, y: times.map(() => 0), yaxis: "y4", opacity: 0, hoverinfo: "none" };
  const traces = [...historyTraces(view), ...riskTraces(view), catcher];
  const lines = traces.map((trace) => ({ type: "scatter", mode: "lines", hoverinfo: "skip", ...trace }));
  describeRisk(view.strategy);
  markPeriod(view);
  Plotly.react(byId("charts"), lines, chartLayout(view), PLOT_CONFIG);
}

/** A band behind the charts. Moving a shape of plotly's would take longer than all the rest of a click. */
function markPeriod({ period, range: [from, to] }) {
  const share = (times[period] - from) / (to - from);
  byId("mark").hidden = share < 0 || share > 1;
  byId("mark").style.left = `calc(${MARGIN.l}px + ${share} * (100% - ${MARGIN.l + MARGIN.r}px))`;
}

/** The period that ends nearest to a spot, in pixels from the window's left. Null beside the charts. */
function periodAt({ range: [from, to] }, clientX) {
  const frame = byId("frame").getBoundingClientRect();
  const share = (clientX - frame.left - MARGIN.l) / (frame.width - MARGIN.l - MARGIN.r);
  if (share < 0 || share > 1) return null;
  const distance = (period) => Math.abs(times[period] - (from + share * (to - from)));
  return [...times.keys()].reduce((best, period) => (distance(period) < distance(best) ? period : best));
}

function describeRisk(strategy) {
  const key = (sample, text) => element("span", {}, sample, text);
  fill(
    byId("risk-title"),
    element("strong", {}, isolated(strategy.name)),
    key(lineSample(LOSS_COLOUR, [], 5), "loss"),
    strategy.periodsUnderBound > 0 && key(lineSample(strategy.colour), "bound"),
    strategy.passed.length > 0 && key(lineSample(ALARM, [], 5), "above it"),
    strategy.forecast.some((value) => value !== null) && key(lineSample(INK, FORECAST_DASHES), "forecast"),
  );
  fill(byId("bound-note"), boundNote(strategy));
}

function placeOverlays() {
  Object.assign(byId("mark").style, { top: `${MARGIN.t}px`, bottom: `${MARGIN.b}px` });
  for (const [name, [, top]] of Object.entries(DOMAINS)) {
    const height = `(100% - ${MARGIN.t + MARGIN.b}px)`;
    byId(`${name}-title`).style.top = `calc(${MARGIN.t - 2}px + ${1 - top} * ${height})`;
  }
}

function showTooltip({ strategy, hidden }, period, pointer) {
  const tooltip = byId("tooltip");
  const shown = run.lines.filter((line) => !hidden.has(line));
  fill(
    tooltip,
    performanceTable("hovered", run.dates[period], shown, period),
    paragraph(isolated(strategy.name), ": ", riskLine(strategy, period)),
  );
  // In the corner opposite the pointer, where it hides nothing that is being looked at.
  const frame = byId("frame").getBoundingClientRect();
  tooltip.classList.toggle("right", pointer.clientX < frame.left + frame.width / 2);
  tooltip.classList.toggle("bottom", pointer.clientY < frame.top + frame.height / 2);
  tooltip.hidden = false;
}
