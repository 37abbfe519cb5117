// The worst-case market of the decision in force, beside what happened.

const LOSS_RGB = "214 96 77";
const GAIN_RGB = "67 147 195";
const STRONGEST_SHADE = 0.75;

function showWorstCase(detail) {
  const reason = whyNoWorstCase(detail);
  byId("scenario-chart").hidden = reason !== null;
  if (reason !== null) {
    fill(byId("worst-case-words"), paragraph(reason));
    fill(byId("worst-case"));
    Plotly.purge(byId("scenario-chart")); // while hidden, it would miss a change of the window's size
    return;
  }
  const { strategy, period, decision } = detail;
  const worstCase = decision.worstCase;
  const actual = strategy.loss[period] === null ? null : -strategy.loss[period];
  const meaning = [
    "Of all the markets that its model allowed, the strategy guarded against this mix of scenarios.",
    decision.status === "certified"
      ? "It is a stress test, not a forecast."
      : "It is not proved to be the worst.",
  ];
  fill(byId("worst-case-words"), paragraph(meaning.join(" ")));
  drawScenarios(worstCase, actual, strategy.colour, decision.relative);
  const { first, full } = worstCase;
  const count = first.counts.length;
  let offer = null;
  if (full !== null) offer = "Show the scenarios one by one";
  else if (rowsAtFirst(count) < count) offer = `Show all ${counted(count, "row")}`;
  fillFolded(byId("worst-case"), offer, (isOpen, button) => {
    const scenarios = isOpen ? (full ?? first) : first;
    return [
      scrolling(scenarioTable(detail, actual, scenarios, isOpen ? Infinity : rowsAtFirst(count))),
      button,
      footnote(worstCaseNotes(detail, scenarios).join(" ")),
      ...explainCommand(detail),
    ];
  });
}

/** A stem for each scenario, as tall as its probability. Those with one return are stacked. */
function drawScenarios({ first, places }, actual, colour, relative) {
  const heights = new Map();
  first.portfolio.forEach((steps, place) => {
    const value = fromSteps(steps, places);
    heights.set(value, (heights.get(value) ?? 0) + first.probabilities[place]);
  });
  const [x, y] = [[...heights.keys()], [...heights.values()]];
  const stems = {
    x: x.flatMap((value) => [value, value, value]),
    y: y.flatMap((value) => [0, value, null]),
    mode: "lines",
    line: { color: colour, width: 2 },
    hoverinfo: "skip",
  };
  const heads = {
    x,
    y,
    mode: "markers",
    marker: { color: colour, size: 8 },
    cliponaxis: false,
    hovertemplate: `%{x:.${places}%} with probability %{y:.2%}<extra></extra>`,
  };
  const [low, high] = [Math.min(...x, actual ?? 0, 0), Math.max(...x, actual ?? 0, 0)];
  const padding = PADDING * (high - low) || 0.01;
  const happened = {
    type: "line",
    x0: actual,
    x1: actual,
    yref: "paper",
    y0: 0,
    y1: 1,
    line: { color: INK, width: 2 },
  };
  const caption = {
    x: actual,
    y: 1,
    yref: "paper",
    xanchor: actual < (low + high) / 2 ? "left" : "right",
    yanchor: "bottom",
    showarrow: false,
    font: { color: INK, size: 12 },
    text: `<b>What happened: ${percent(actual, { signed: true })}</b>`,
  };
  const axis = { fixedrange: true, tickformat: "~%", zerolinecolor: MUTED };
  const title = relative ? "The portfolio's return less the benchmark's" : "The portfolio's return";
  const layout = {
    margin: { l: 54, r: 12, t: 22, b: 38 },
    font: PLOT_FONT,
    showlegend: false,
    dragmode: false,
    xaxis: {
      ...axis,
      range: [low - padding, high + padding],
      showgrid: false,
      zerolinecolor: RULE,
      title: { text: title },
    },
    yaxis: {
      ...axis,
      range: [0, 1.1 * Math.max(...y)],
      gridcolor: RULE,
      nticks: 4,
      title: { text: "Probability" },
    },
    shapes: actual === null ? [] : [happened],
    annotations: actual === null ? [] : [caption],
  };
  Plotly.react(byId("scenario-chart"), [stems, heads], layout, PLOT_CONFIG);
}

function scenarioTable({ period, decided, decision }, actual, scenarios, mostRows) {
  const { names, places, happened } = decision.worstCase;
  const { probabilities, counts, portfolio, values, shocks, rest } = scenarios;
  const decimal = (steps) => fromSteps(steps, places);
  const actualRow = [actual, ...happened[period - decided].map(decimal)];
  const scenarioRows = values.slice(0, mostRows).map((row, place) => [portfolio[place], ...row].map(decimal));
  const largest = [actualRow, ...scenarioRows]
    .flat()
    .reduce((most, value) => Math.max(most, Math.abs(value)), 0);
  const shaded = (value) => {
    const strength = (STRONGEST_SHADE * Math.abs(value)) / (largest || 1);
    const style = `background: rgb(${value < 0 ? LOSS_RGB : GAIN_RGB} / ${strength})`;
    return element("td", { style }, percent(value, { places, signed: true }));
  };
  const shockCell = (value) => (shocks ? [fixed(value, 1, { signed: true })] : []);
  const rows = scenarioRows.map((cells, place) => {
    const heading = counts[place] > 1 ? `${place + 1} (mean of ${counts[place]})` : `${place + 1}`;
    return row(named(heading), [
      probability(probabilities[place]),
      ...cells.map(shaded),
      ...shockCell(shocks?.[place]),
    ]);
  });
  rows.unshift(row(named("Happened"), ["", ...actualRow.map(shaded), ...shockCell(null)], "happened"));
  if (rest && mostRows >= counts.length) {
    rows.push(row(named(`${whole(rest.count)} milder`), [probability(rest.probability)]));
  }
  const headings = [
    "Scenario",
    "Probability",
    decision.relative ? "Portfolio less benchmark" : "Portfolio",
    ...names.map((text) => named(text)),
    ...(shocks ? ["Shock"] : []),
  ];
  return table("scenarios", headings, rows);
}

function worstCaseNotes({ period, decided, decision }, scenarios) {
  const { kind, variablesCut, distinct, isGrouped, full } = decision.worstCase;
  const { counts, shocks, rest } = scenarios;
  const notes = [
    `Returns over one ${run.period}, worst first. The portfolio's are before costs, with cash at 0.`,
  ];
  if (kind === "asset") notes.push("The largest holdings come first.");
  if (shocks) notes.push("The shock is what the factors leave unexplained, in standard deviations.");
  if (period !== decided) notes.push(`The scenarios are for the weights decided for ${run.dates[decided]}.`);
  if (isGrouped && scenarios !== full)
    notes.push("Scenarios that give the portfolio the same return are merged.");
  else if (counts.some((count) => count > 1)) notes.push("Scenarios that look the same are merged.");

  const cuts = [];
  if (isGrouped && full === null) cuts.push(`the ${whole(distinct)} scenarios one by one`);
  if (rest) cuts.push(`${counted(rest.count, "milder scenario")}, from the chart too`);
  if (variablesCut) cuts.push(counted(variablesCut, `more ${kind}`));
  if (cuts.length > 0) notes.push(`Cut to keep the page small: ${cuts.join("; ")}.`);
  return notes;
}

function explainCommand({ strategy, period }) {
  const [before, after] = strategy.command;
  const lead = run.isSaved
    ? "In a terminal, in full:"
    : "In a terminal, in full, once the run is saved in DIR:";
  return [footnote(lead), element("pre", { id: "command" }, `${before} ${run.dates[period]} ${after}`)];
}
