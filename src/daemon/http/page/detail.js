// One series, or one book.

const SPANS = [250, 1000, 10000];
/** A book's views besides that of its risk, by their names in the address. */
const BOOK_VIEWS = new Map([["stress", ["Stress tests", stressView]], ["past", ["Change and past dates", pastView]], ["audit", ["Audit log", auditView]]]);

function headTiles(row) {
  const level = row.risk ? " " + percent(row.risk.confidence) : "";
  const basis = `${periodOf(row)}, ${unitOf(row)}`;
  const measure = (name, value, limit) =>
    tile(name + level, inUnit(value, row.unit), limit == null ? basis : `${basis}\n${limitUsage(value && value / limit)} of the limit of ${inUnit(limit, row.unit)}`);
  const isGain = row.running_loss < 0;
  const divisor = row.var_in_force == null ? "its VaR" : `a VaR of ${inUnit(row.var_in_force, row.unit)}, ${unitOf(row)}`;
  return [
    tile(`${row.bar ? "Running" : "Last"} ${isGain ? "gain" : "loss"}`, inUnit(row.running_loss && Math.abs(row.running_loss), row.unit),
      row.usage == null || (isGain && row.usage <= 0) ? unitOf(row) : [`${share(row.usage)} of ${divisor}`, meter(row.usage)]),
    row.hypothetical_loss != null && tile(`Hypothetical ${row.hypothetical_loss < 0 ? "gain" : "loss"}`, inUnit(Math.abs(row.hypothetical_loss), row.unit),
      `${unitOf(row)}, had the positions at the period's start been kept`),
    measure("VaR", row.risk?.var, row.limits[0]), measure("ES", row.risk?.es, row.limits[1]),
    tile("Volatility", inUnit(row.volatility, row.unit), basis),
    tile("Basel light", lightBadge(row.light), "over the last 250 forecasts"),
    row.price == null ? tile("Last tick", row.age == null ? "–" : age(row.age) + " ago", when(row.last_tick))
      : tile("Last price", price(row.price), [when(row.last_tick), row.age != null && `\n${age(row.age)} ago`]),
  ];
}

function backtestCard({ backtest }) {
  const rows = backtest.map((score) => [
    percent(score.confidence), whole(score.forecasts), whole(score.breaches), (score.forecasts * (1 - score.confidence)).toFixed(1),
    [`${score.recent_breaches} `, lightBadge(score.traffic_light)], score.failing ? badge("fail", "Failing") : "passes", digits(score.e_value, 2),
  ]);
  return card("Backtest so far", "The sequential test fails a model whose e-value reaches 100.",
    figures(["Level", "Forecasts", "Breaches", "Expected", "Last 250", "Sequential test", "E-value"], rows, 1, [1, 6]));
}

function horizonCard({ horizon, risk }, row) {
  const cells = (measures) => [measures.var, measures.es].map((value) => inUnit(value, row.unit));
  return horizon && card(`Over ${horizon.periods} periods`, `Simulated, ${unitOf(row)}, beside the square-root-of-time shortcut.`,
    figures(["Level", "VaR", "ES", "VaR by √time", "ES by √time"],
      risk.map((measures, place) => [percent(measures.confidence), ...cells(measures), ...cells(horizon.square_root_of_time[place])])));
}

function membersCard({ members }, row, place) {
  const cells = (member) => [member.volatility, member.risk[place]?.var, member.risk[place]?.es].map((value) => inUnit(value, row.unit));
  const level = members?.find((member) => member.risk[place])?.risk[place].confidence;
  return level && card("The blend's members", `Each one's own forecast for ${periodOf(row)}, ${unitOf(row)}.`,
    figures(["Model", "Weight", "Volatility", "VaR " + percent(level), "ES " + percent(level)], members.map((member) => [member.model, share(member.weight), ...cells(member)])));
}

function drawHistory(nodes, { times, losses, volatilities, levels }, row, confidence) {
  const levelHistory = levels.find((level) => level.confidence === confidence) ?? { confidence, var: [], es: [] };
  const [name, y] = [percent(levelHistory.confidence), row.unit === "fraction" ? { tickformat: ".2~%", hoverformat: ".2%" } : { hoverformat: ",.4~r" }];
  const breaches = losses.map((_, period) => period).filter((period) => levelHistory.var[period] != null && losses[period] > levelHistory.var[period]);
  const at = (values) => breaches.map((period) => values[period]);
  const limit = (title, value, tone) => value != null && confidence === row.risk?.confidence && times.length > 0 && line(title, [times[0], times.at(-1)], [value, value], tone, { dash: "dash" });
  const uirevision = location.hash;
  if (row.currency) y.title = { text: row.currency };
  return Promise.all([
    plot(nodes.losses, [
      line("Loss", times, losses, "plain", { width: 1 }), line(`ES ${name}`, times, levelHistory.es, "second", { width: 1 }), line(`VaR ${name}`, times, levelHistory.var, "accent", { width: 1.8 }),
      limit("VaR limit", row.limits[0], "accent"), limit("ES limit", row.limits[1], "second"),
      { ...dots("Breach", at(times), at(losses), "fail", { size: 9, symbol: "triangle-up" }), hoverinfo: "skip" },
    ].filter(Boolean), { height: 360, y, uirevision }),
    plot(nodes.volatility, [line("Forecast volatility", times, volatilities, "accent")], { height: nodes.tail ? 280 : 200, y: { ...y, rangemode: "tozero" }, uirevision }),
  ]);
}

const drawTail = (node, tail) => plot(node, tail ? [
  dots("Residuals", tail.residuals, tail.probabilities, "plain"), line("Fitted: " + tail.model, tail.fitted, tail.probabilities, "accent", { width: 1.8 }),
] : [], { height: 280, hovermode: "closest", uirevision: 1, x: { title: { text: "Loss, in volatilities" }, hoverformat: ".2f" }, y: { type: "log", tickformat: "~%", dtick: 1, hoverformat: ".3~%" } });

/** The charts and tables of a series, or of a book's risk. */
function riskView(name, isPortfolio) {
  const query = new URLSearchParams({ [isPortfolio ? "portfolio" : "symbol"]: name });
  const [controls, tables, positions, limits] = [element("span.controls"), element("div.figures"), element("div"), element("div")];
  const nodes = { losses: element("div.chart"), volatility: element("div.chart"), tail: !isPortfolio && element("div.chart") };
  const save = ({ target: button }) => download("api/v1/forecasts?" + query, `${name}-forecasts.csv`).catch((error) => (button.textContent = `No CSV: ${error.message}`));
  const node = element("div", isPortfolio && element("div.figures", limits, positions),
    element("section.card",
      element("div.heading", element("h2", "Losses against the forecasts"),
        element("div.controls", controls, element("button.plain", { type: "button", click: save }, "Download CSV"))),
      element("p.note", "Each forecast was made before its period. Gains are below zero."), nodes.losses),
    isPortfolio && [tables, whatIfCard(name)],
    element("div.pair", card("Volatility", "The standard deviation that was forecast for each period.", nodes.volatility),
      nodes.tail && card("The fitted tail", "How often a loss of each size is exceeded.", nodes.tail)),
    !isPortfolio && [tables, correctionCard(name)]);

  async function refresh(row) {
    const span = SPANS.find((offered) => String(offered) === choices().get("periods")) ?? SPANS[0];
    const [forecast, history, tail] = await Promise.all([
      requestJson(`api/v1/${isPortfolio ? "portfolios" : "risk"}/${encodeURIComponent(name)}`),
      requestJson(`page/history?${query}&limit=${span}`), !isPortfolio && requestJson("page/tail?" + query), loadPlotly(),
    ]);
    if (!node.isConnected) return;
    const levels = forecast.backtest.map((record) => record.confidence);
    const place = levels.indexOf(+choices().get("level")) >= 0 ? levels.indexOf(+choices().get("level")) : levels.length - 1;
    const option = (text, changes, isChosen) => element("a.plain", { href: linkTo(changes), "aria-current": String(isChosen) }, text);
    patch(controls, element("span.switch", levels.map((level, index) => option(percent(level), { level }, index === place))),
      element("span.switch", SPANS.map((periods) => option(`Last ${whole(periods)}`, { periods }, periods === span))));
    patch(tables, isPortfolio ? bookCards(forecast, row, place) : membersCard(forecast, row, place), horizonCard(forecast, row), backtestCard(forecast));
    await Promise.all([drawHistory(nodes, history, row, levels[place]), nodes.tail && drawTail(nodes.tail, tail)]);
  }
  async function followTicks(row) {
    patch(limits, limitsCard(row));
    patch(positions, positionsCard(await requestPositions(name), row));
  }
  return { node, refresh, followTicks: isPortfolio ? followTicks : null };
}

function bookTabs(name, chosen) {
  const tab = (view, title) => element("a.plain", { href: linkTo({ portfolio: name, view }, new URLSearchParams()), "aria-current": String(view === chosen), "data-view": view ?? "risk" }, title);
  return element("nav.controls.tabs", element("span.switch", tab(null, "Risk"), [...BOOK_VIEWS].map(([view, [title]]) => tab(view, title))), reportButton(name));
}

/** A view has a `node`, and `refresh`es it after each new forecast, or with every frame if it `isLive`.
 *  It may also `followTicks`. */
function detailPage(name, isPortfolio, viewName) {
  const [, makeView] = (isPortfolio && BOOK_VIEWS.get(viewName)) || [];
  const view = makeView ? makeView(name) : riskView(name, isPortfolio);
  const [title, tiles, alerts] = [element("div"), element("div.tiles"), alertsCard()];
  const troubles = [];
  /** Has `work` done on a row, unless it has been for the same `state`. */
  function onceFor(work) {
    let shown = null;
    troubles.push(element("p.flagged", { role: "status" }));
    const run = oneAtATime((row, state) => work(row).then(() => (shown = state)), troubles.at(-1));
    return (row, ...state) => state.join() !== shown && run(row, state.join());
  }
  const refreshBook = (row) => requestPositions(name).then(() => view.refresh(row));
  const [refresh, followTicks] = [onceFor(isPortfolio ? refreshBook : view.refresh), view.followTicks && onceFor(view.followTicks)];
  const body = element("div", { hidden: "" }, tiles, isPortfolio && bookTabs(name, makeView ? viewName : null), troubles, element("div.columns", view.node, alerts));
  const bookLinks = (names) => names.map((book, place) => [place > 0 && ", ", element("a", { href: linkOf(book, true) }, book)]);
  document.title = `${name} · tailwatch`;
  return {
    node: element("div", title, body),
    update({ row, ...frame }) {
      patch(title, element("div.title", element("a", { href: "#" }, "← Desk"), element("h1", name), row?.currency && badge("unknown", row.currency), row && element("span", flagBadges(row), fileBadge(row))),
        row?.includes.length > 0 && element("p.note", "It includes ", bookLinks(row.includes), "."),
        row ? row.notes.map((text) => element("p.note", text.replace(/^./, (first) => first.toUpperCase()) + "."))
          : element("p", isPortfolio ? "There is no such book." : "No tick has been accepted for this symbol."),
        row?.differs_from_file.length > 0 && element("p.note", `It differs from its file in ${row.differs_from_file.join(", ")}.`));
      body.hidden = !row;
      if (!row) return;
      patch(tiles, headTiles(row));
      alerts.update(frame.alerts);
      refresh(row, view.isLive ? frame.now : row.revision, location.hash, document.documentElement.dataset.theme, frame.connection);
      followTicks?.(row, row.revision, row.last_tick, row.running_loss, frame.connection);
    },
  };
}
