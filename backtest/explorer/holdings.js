// What was held and traded in the chosen period.

function showHoldings({ strategy, period, holdings, afterRuin }) {
  if (afterRuin) {
    fill(byId("held"), paragraph("Nothing."));
    return;
  }
  const larger = (values, one, other) => Math.abs(values[other]) - Math.abs(values[one]);
  const largestFirst = [...holdings.assets.keys()].sort(
    (one, other) => larger(holdings.weight, one, other) || larger(holdings.trade, one, other),
  );
  const { turnover, cost } = strategy;
  const paid = cost[period] ? `, which cost ${percent(cost[period], { places: 3 })}` : "";
  const trading = turnover[period]
    ? `It traded ${percent(turnover[period])} of wealth${paid}.`
    : "Nothing was traded.";
  const notes = [`Shares of wealth at the start of the ${run.period}, after trading.`];
  if (holdings.weight.some((weight) => weight < 0)) notes.push("A weight below 0 is a short position.");
  notes.push("A contribution is weight times return, so the total is before costs, fees and interest.");
  if (holdings.return.includes(null))
    notes.push("An asset with no price earns 0 if halted, and the delisting return if it ended.");
  if (holdings.rest)
    notes.push(`To keep the page small, ${counted(holdings.rest.count, "other asset")} could not be named.`);
  const count = largestFirst.length;
  const offer = rowsAtFirst(count) < count && `Show all ${counted(count, "asset")}`;
  fillFolded(byId("held"), offer, (isOpen, button) => [
    paragraph(trading),
    scrolling(holdingsTable(holdings, isOpen ? largestFirst : largestFirst.slice(0, rowsAtFirst(count)))),
    button,
    footnote(notes.join(" ")),
  ]);
}

function holdingsTable(holdings, places) {
  const share = (steps, signed = false) =>
    percent(fromSteps(steps, run.weightPlaces), { places: run.weightPlaces, signed });
  const trade = (steps) => (steps === 0 ? "" : share(steps, true));
  const longest = Math.max(0, ...holdings.weight);
  const shortest = Math.min(0, ...holdings.weight);
  const bar = (weight, colour) => {
    const span = (longest - shortest || 1) / 100;
    const start = (Math.min(weight, 0) - shortest) / span;
    const place = `margin-left: ${start}%; width: ${Math.abs(weight) / span}%`;
    return weight !== 0 && element("span", { className: "bar", style: `${place}; background: ${colour}` });
  };
  const rows = places.map((place) => {
    const asset = run.assets[holdings.assets[place]];
    const earned = fromSteps(holdings.return[place]);
    return row(named(asset.name, asset.colour), [
      share(holdings.weight[place]),
      bar(holdings.weight[place], asset.colour),
      trade(holdings.trade[place]),
      earned === null ? "no price" : percent(earned, { signed: true }),
      share(holdings.contribution[place], true),
    ]);
  });
  const { rest, cash, total } = holdings;
  const folded = holdings.assets.length - places.length + (rest?.count ?? 0);
  if (places.length < holdings.assets.length) {
    rows.push(row(named(`and ${whole(folded)} more`), ["…", "", "…", "…", "…"]));
  } else if (rest) {
    const cells = [share(rest.weight), "", trade(rest.trade), "", share(rest.contribution, true)];
    rows.push(row(named(counted(rest.count, "other")), cells));
  }
  if (cash !== 0) rows.push(row(named(cash > 0 ? "Cash" : "Cash, borrowed"), [share(cash), "", "", "", ""]));
  rows.push(row("Total", ["", "", "", "", share(total, true)], "total"));
  return table("positions", ["Asset", "Weight", "", "Traded", "Return", "Contribution"], rows);
}
