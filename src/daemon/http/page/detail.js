// One series, or one book.

const SPANS = [250, 1000, 10000];
const figures = (header, rows, first_number = 1) => plainTable({ header, rows, first_number });

function headTiles(row) {
  const level = row.risk ? " " + percent(row.risk.confidence) : "";
  const basis = `${periodOf(row)}, ${unitOf(row)}`;
  const measure = (name, value, limit) =>
    tile(name + level, inUnit(value, row.unit), limit == null ? basis : `${basis}\n${share(value && value / limit)} of the limit of ${inUnit(limit, row.unit)}`);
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
    tile("Last tick", row.age == null ? "–" : age(row.age) + " ago", when(row.last_tick)),
  ];
}

function backtestCard({ backtest }) {
  const rows = backtest.map((score) => [
    percent(score.confidence), whole(score.forecasts), whole(score.breaches), (score.forecasts * (1 - score.confidence)).toFixed(1),
    [`${score.recent_breaches} `, lightBadge(score.traffic_light)], score.failing ? badge("fail", "Failing") : "passes", digits(score.e_value, 2),
  ]);
  return card("Backtest so far", "The sequential test fails a model whose e-value reaches 100.",
    figures(["Level", "Forecasts", "Breaches", "Expected", "Last 250", "Sequential test", "E-value"], rows));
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

/** The positions that a book's figures leave out, and those whose history is in part borrowed. */
function coverageCards({ unpriced, proxied, proxied_share }, row) {
  const listed = (items) => (items.length > 50 ? ` These are the first 50 of ${whole(items.length)}.` : "");
  const link = (symbol) => element("a", { href: linkOf(symbol) }, symbol);
  return [
    unpriced.length > 0 && card("Unpriced positions", `VaR and ES leave these out. Values are ${unitOf(row)}.${listed(unpriced)}`,
      figures(["Position", "Why", "Value"], unpriced.slice(0, 50).map((position) => [link(position.symbol), position.reason, digits(position.value)]), 2)),
    proxied.length > 0 && card("Proxied positions", `Their scenarios are in part filled in, for ${digits(100 * proxied_share, 2)}% of the gross value.${listed(proxied)}`,
      element("p", proxied.slice(0, 50).map((symbol, place) => [place > 0 && ", ", link(symbol)]))),
  ];
}

function bookCards(book, row, place) {
  const risk = book.risk[place];
  if (!risk) return card("Positions", null, figures(["Symbol", "Quantity", "Value"], book.positions.map((position) => [position.symbol, digits(position.quantity), digits(position.value)])));
  const span = book.horizon ? `${book.horizon.periods} periods` : periodOf(row);
  const parts = [...risk.contributions].sort((left, right) => Math.abs(right.es) - Math.abs(left.es)).slice(0, 50).sort((left, right) => right.es - left.es);
  const money = (value) => (value != null && risk.es >= 1000 ? whole(Math.round(value) || 0) : digits(value));
  const total = ["Book", money(book.value), money(risk.es), risk.es ? "100%" : "–", money(risk.diversification_benefit && risk.es + risk.diversification_benefit)];
  const rows = parts.map((part) => [element("a", { href: linkOf(part.symbol) }, part.symbol), money(part.value), money(part.es), share(risk.es ? part.es / risk.es : null), money(part.standalone_es)]);
  return [
    card(`What drives the ES at ${percent(risk.confidence)}`,
      `For ${span}, ${unitOf(row)}. Diversification saves ${money(risk.diversification_benefit)}.`
        + (parts.length < risk.contributions.length ? ` These are the ${parts.length} largest of ${whole(risk.contributions.length)}.` : ""),
      figures(["Position", "Value", "Contribution", "Share", "ES by itself"], [...rows, total.map((text) => element("strong", text))])),
    card("Worst scenarios", `Past periods at today's volatilities and positions, ${unitOf(row)}, for ${periodOf(row)}.`
        + (risk.stressed ? `\nStressed ES at ${percent(risk.confidence)} is ${money(risk.stressed.es)}, from ${when(risk.stressed.from)} to ${when(risk.stressed.to)}.` : ""),
      figures(["Period", "Worst position", "Its loss", "Book's loss"], book.worst_scenarios.map((scenario) => [when(scenario.time), scenario.symbol, money(scenario.symbol_loss), money(scenario.loss)]), 2)),
  ];
}

function whatIfCard(name) {
  const field = (label, control) => element("label", label, control);
  const [symbol, size, kind] = [
    element("input", { name: "symbol", required: "" }), element("input", { name: "size", type: "number", step: "any", required: "", placeholder: "negative to sell" }),
    element("select", element("option", "value"), element("option", "quantity")),
  ];
  const [fx, multiplier, answer] = [element("input", { placeholder: "as held" }), element("input", { type: "number", step: "any", placeholder: "as held" }), element("div", { role: "status" })];
  const describe = ({ before, after, change }) => {
    const signed = (value) => (value > 0 ? "+" : "") + digits(value);
    const rows = change.flatMap((difference, place) => [["VaR", "var"], ["ES", "es"]].map(([title, key]) =>
      [`${title} ${percent(difference.confidence)}`, digits(before.risk[place][key]), digits(after.risk[place][key]), signed(difference[key])]));
    const span = after.horizon ? `${after.horizon.periods} periods` : "one period";
    return rows.length ? [figures(["", "Before", "After", "Change"], rows), element("p.note", `In ${after.currency ?? "money"}, for ${span} after ${after.as_of}.`)]
      : element("p.flagged", `No forecast: ${after.reason ?? before.reason}.`);
  };
  function submit(event) {
    event.preventDefault();
    const trade = { symbol: symbol.value, [kind.value]: size.valueAsNumber, ...(fx.value && { fx: fx.value }), ...(multiplier.value && { multiplier: multiplier.valueAsNumber }) };
    requestJson(`api/v1/portfolios/${encodeURIComponent(name)}/what-if`, { method: "POST", body: { trades: [trade] } })
      .then(describe, (error) => element("p.flagged", error.message)).then((nodes) => patch(answer, nodes));
  }
  return card("What if", "Prices a trade without booking it.", element("form.trade", { submit },
    field("Symbol", symbol), field("Size", size), field("Given as", kind), field("Multiplier", multiplier), field("FX series", fx), element("button.primary", "Price it")), answer);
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

async function download(query, name) {
  const address = URL.createObjectURL(await (await request("api/v1/forecasts?" + query)).blob());
  element("a", { href: address, download: `${name}-forecasts.csv` }).click();
  URL.revokeObjectURL(address);
}

function detailPage(name, isPortfolio) {
  const query = new URLSearchParams({ [isPortfolio ? "portfolio" : "symbol"]: name });
  const [title, tiles, controls, tables, trouble, alerts] = [element("div"), element("div.tiles"), element("span.controls"), element("div.figures"), element("p.flagged", { role: "status" }), alertsCard()];
  const nodes = { losses: element("div.chart"), volatility: element("div.chart"), tail: !isPortfolio && element("div.chart") };
  const complain = (error) => (trouble.textContent = `The charts and tables below are not up to date: ${error.message}.`);
  const body = element("div", { hidden: "" }, tiles, trouble, element("div.columns", element("div",
    element("section.card",
      element("div.heading", element("h2", "Losses against the forecasts"),
        element("div.controls", controls, element("button.plain", { type: "button", click: () => download(query, name).catch(complain) }, "Download CSV"))),
      element("p.note", "Each forecast was made before its period. Gains are below zero."), nodes.losses),
    isPortfolio && [tables, whatIfCard(name)],
    element("div.pair", card("Volatility", "The standard deviation that was forecast for each period.", nodes.volatility),
      nodes.tail && card("The fitted tail", "How often a loss of each size is exceeded.", nodes.tail)),
    !isPortfolio && tables), alerts));

  let [shown, isBusy] = [null, false];
  async function refresh(row) {
    const span = SPANS.find((offered) => String(offered) === choices().get("periods")) ?? SPANS[0];
    const [forecast, history, tail] = await Promise.all([
      requestJson(`api/v1/${isPortfolio ? "portfolios" : "risk"}/${encodeURIComponent(name)}`),
      requestJson(`page/history?${query}&limit=${span}`), !isPortfolio && requestJson("page/tail?" + query), loadPlotly(),
    ]);
    if (!body.isConnected) return;
    const levels = forecast.backtest.map((record) => record.confidence);
    const place = levels.indexOf(+choices().get("level")) >= 0 ? levels.indexOf(+choices().get("level")) : levels.length - 1;
    const option = (text, changes, isChosen) => element("a.plain", { href: linkTo(changes), "aria-current": String(isChosen) }, text);
    patch(controls, element("span.switch", levels.map((level, index) => option(percent(level), { level }, index === place))),
      element("span.switch", SPANS.map((periods) => option(`Last ${whole(periods)}`, { periods }, periods === span))));
    patch(tables, isPortfolio && coverageCards(forecast, row), isPortfolio ? element("div.pair", bookCards(forecast, row, place)) : membersCard(forecast, row, place), horizonCard(forecast, row), backtestCard(forecast));
    await Promise.all([drawHistory(nodes, history, row, levels[place]), nodes.tail && drawTail(nodes.tail, tail)]);
    trouble.textContent = "";
  }
  document.title = `${name} · tailwatch`;
  return {
    node: element("div", title, body),
    update({ row, ...frame }) {
      patch(title, element("div.title", element("a", { href: "#" }, "← Desk"), element("h1", name), row && element("span", flagBadges(row), fileBadge(row))),
        row ? row.notes.map((text) => element("p.note", text.replace(/^./, (first) => first.toUpperCase()) + "."))
          : element("p", isPortfolio ? "There is no such book." : "No tick has been accepted for this symbol."),
        row?.differs_from_file.length > 0 && element("p.note", `It differs from its file in ${row.differs_from_file.join(", ")}.`));
      body.hidden = !row;
      if (!row) return;
      patch(tiles, headTiles(row));
      alerts.update(frame.alerts);
      const wanted = [row.revision, location.hash, document.documentElement.dataset.theme, frame.connection].join();
      if (wanted === shown || isBusy) return;
      isBusy = true;
      refresh(row).then(() => (shown = wanted), complain).finally(() => (isBusy = false));
    },
  };
}
