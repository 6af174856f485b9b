// A book's positions, limits and risk as they are now.

const MOST_ROWS = 50;
/** Shows a book's amounts: whole, unless the `largest` of them is small. */
const moneyUpTo = (largest) => (value) => (value != null && Math.abs(largest) >= 1000 ? whole(Math.round(value) || 0) : digits(value));
const signed = (money, value) => (value == null ? "–" : (value > 0 && /[1-9]/.test(money(value)) ? "+" : "") + money(value));
const gainOrLoss = (money, value) => element(value < 0 ? "span.loss" : "span", signed(money, value));
const count = (value) => (value == null ? "–" : value.toLocaleString("en-US", { maximumFractionDigits: Math.abs(value) < 1000 ? 4 : 0 }));
/** The series of the book that is shown. Cash, bonds and most options have none, and so no page. */
let bookSeries = new Set();
const symbolLink = (symbol) => (bookSeries.has(symbol) ? element("a", { href: linkOf(symbol) }, symbol) : symbol);
async function requestPositions(name) {
  const positions = await requestJson("page/positions?" + new URLSearchParams({ portfolio: name }));
  bookSeries = new Set(positions.series);
  return positions;
}
const strong = (cells) => cells.map((cell) => element("strong", cell));
const largestOf = (shown, all) => (shown < all ? ` These are the ${shown} largest of ${whole(all)}.` : "");
const bookRoute = (name, rest = "") => `api/v1/portfolios/${encodeURIComponent(name)}${rest}`;

/** The parts that are largest in size by a key, and those from the highest to the lowest. */
const largestBy = (parts, key) => [...parts].sort((left, right) => Math.abs(right[key]) - Math.abs(left[key])).slice(0, MOST_ROWS).sort((left, right) => right[key] - left[key]);

function positionsCard({ positions, date, ...all }, row) {
  const money = moneyUpTo(row.risk?.es ?? all.value);
  const notes = (position) => [position.is_stale && [" ", badge("warn", "stale")], !position.is_priced && [" ", badge("warn", "unpriced")]];
  const cells = (position) => [
    [symbolLink(position.symbol), notes(position)], count(position.quantity),
    [price(position.price), position.price != null && position.currency !== row.currency && position.currency && element("small", " " + position.currency)],
    when(position.time) || "–", money(position.value), gainOrLoss(money, position.open_pnl), gainOrLoss(money, position.closed_pnl),
  ];
  const total = strong(["Book", "", "", "", money(all.value), gainOrLoss(money, all.open_pnl), gainOrLoss(money, date && all.closed_pnl)]);
  return card("Positions", `Amounts are ${unitOf(row)}, and values are at the last close. P&L includes that of trades.${largestOf(positions.length, all.count)}`,
    figures(["Position", "Quantity", "Last price", "Its time", "Value", "P&L since the close", date ? ["P&L of ", element("span.unbroken", date)] : "P&L before"], [...positions.map(cells), total], 1, [3, 4]));
}

function limitsCard(row) {
  const show = (limit, value) => (value == null ? "–" : limit.kind === "sigmas" ? `${value.toFixed(1)} σ` : inUnit(value, row.unit));
  return row.limits_used.length > 0 && card("Limits", `VaR and ES are for ${periodOf(row)}. Amounts are ${unitOf(row)}.`,
    figures(["On", "Now", "Limit", "Used"], row.limits_used.map((limit) =>
      [limitName(limit), show(limit, limit.value), (limit.kind === "sigmas" ? "at least " : "") + show(limit, limit.limit), [limitUsage(limit.usage), meter(limit.usage)]])));
}

/** The positions that a book's figures leave out, and those whose history is in part borrowed. */
function coverageCards({ unpriced, proxied = [], proxied_share }, row) {
  const listed = (items) => (items.length > MOST_ROWS ? ` These are the first ${MOST_ROWS} of ${whole(items.length)}.` : "");
  return [
    unpriced.length > 0 && card("Unpriced positions", `VaR and ES leave these out. Values are ${unitOf(row)}.${listed(unpriced)}`,
      figures(["Position", "Why", "Value"], unpriced.slice(0, MOST_ROWS).map((position) => [symbolLink(position.symbol), position.reason, digits(position.value)]), 2)),
    proxied.length > 0 && card("Proxied positions", (proxied_share > 0 ? `Their scenarios are in part filled in, for ${digits(100 * proxied_share, 2)}% of the gross value.` : "Their history is in part filled in for the stressed ES.") + listed(proxied),
      element("p", proxied.slice(0, MOST_ROWS).map((symbol, place) => [place > 0 && ", ", symbolLink(symbol)]))),
  ];
}

const shareCells = (part, risk, money) => [money(part.value), money(part.var), share(risk.var ? part.var / risk.var : null), money(part.es)];

function contributionsCard(book, risk, row) {
  const money = moneyUpTo(risk.es);
  const parts = largestBy(risk.contributions, "var");
  const trade = ({ best_trade: best }) => (!best ? "–" : `${best.value > 0 ? "Buy" : "Sell"} ${best.quantity == null ? `${money(Math.abs(best.value))} worth` : count(Math.abs(+best.quantity.toPrecision(4)))}`);
  const rows = parts.map((part) => [symbolLink(part.symbol), ...shareCells(part, risk, money), money(part.standalone_es),
    part.marginal_var == null ? "–" : (100 * part.marginal_var).toFixed(2) + "%", trade(part), money(part.best_trade?.var_after)]);
  const total = ["Book", ...shareCells({ ...risk, value: book.value }, risk, money), money(risk.diversification_benefit && risk.es + risk.diversification_benefit), "", "", ""];
  return card(`What drives VaR and ES at ${percent(risk.confidence)}`,
    `For ${spanOf(book, row)}, ${unitOf(row)}. Diversification saves ${money(risk.diversification_benefit)} of ES.${largestOf(parts.length, risk.contributions.length)}`
      + "\nMarginal VaR is what a purchase adds, as a share of its value. The best trade is the one in that position alone that hedges the book best.",
    figures(["Position", "Value", "VaR", "Share", "ES", "ES by itself", "Marginal VaR", "Best trade", "VaR after it"], [...rows, strong(total)], 1, [1, 4, 5, 6, 8]));
}

function groupCards(risk, row) {
  const money = moneyUpTo(risk.es);
  const split = (title, note, noun, parts, label) => card(title, note,
    figures([noun, "Value", "VaR", "Share", "ES"], largestBy(parts, "var").map((part) => [label(part), ...shareCells(part, risk, money)])));
  const child = ({ name }) => (name === row.name ? "Its own positions" : element("a", { href: linkOf(name, true) }, name));
  return [
    risk.children && split("What each book contributes", "The parts sum to this book's figures.", "Book", risk.children, child),
    risk.by_tag && split("Risk by tag", "A position counts under each of its tags.", "Tag", risk.by_tag, ({ tag }) => tag ?? "No tag"),
    risk.by_currency?.length > 1 && split("Risk by currency", "Each position counts under the currency of its price.", "Currency", risk.by_currency, ({ currency }) => currency ?? "Not stated"),
  ];
}

function benchmarkCard({ benchmark }, row) {
  if (!benchmark) return null;
  const money = moneyUpTo(benchmark.risk.at(-1)?.es ?? benchmark.value);
  const members = Object.entries(benchmark.weights).slice(0, 5).map(([symbol, weight]) => (weight === 1 ? symbol : `${percent(weight)} ${symbol}`));
  return card("Against its benchmark", `The risk of falling behind ${members.join(", ")} in ${periodOf(row)}, ${unitOf(row)}.`,
    benchmark.reason ? element("p.flagged", `No figures: ${benchmark.reason}.`) : [
      figures(["Level", "VaR", "ES"], benchmark.risk.map((level) => [percent(level.confidence), money(level.var), money(level.es)])),
      element("p.note", `The tracking error is ${money(benchmark.tracking_error)}. The benchmark is taken at the book's net value of ${money(benchmark.value)}.`),
    ]);
}

function worstScenariosCard(book, risk, row) {
  const money = moneyUpTo(risk.es);
  return card("Worst scenarios", `Past periods at today's volatilities and positions, ${unitOf(row)}, for ${periodOf(row)}.`
      + (risk.stressed ? `\nStressed ES at ${percent(risk.confidence)} is ${money(risk.stressed.es)}, from ${when(risk.stressed.from)} to ${when(risk.stressed.to)}.` : ""),
    figures(["Period", "Worst position", "Its loss", "Book's loss"], book.worst_scenarios.map((scenario) => [when(scenario.time), scenario.symbol, money(scenario.symbol_loss), money(scenario.loss)]), 2));
}

const spanOf = (book, row) => (book.horizon ? `${book.horizon.periods} periods` : periodOf(row));

/** The Greeks and the DV01s of a book that holds options or bonds. */
function sensitivityCards({ sensitivities }, row) {
  if (!sensitivities) return null;
  const { by_underlying: underlyings, options, bonds, dv01 } = sensitivities;
  const listed = (parts) => largestOf(Math.min(parts.length, MOST_ROWS), parts.length);
  const moneyFor = (parts, key) => moneyUpTo(parts.reduce((largest, part) => Math.max(largest, Math.abs(part[key])), 0));
  const cellsFor = (parts, keys) => {
    const columns = keys.map((key) => moneyFor(parts, key));
    return (part) => keys.map((key, place) => columns[place](part[key]));
  };
  const GREEKS = ["cash_delta", "cash_gamma", "vega", "theta"];
  const [ofUnderlying, ofOption, money] = [cellsFor(underlyings, ["delta", ...GREEKS]), cellsFor(options, GREEKS), moneyFor(dv01, "dv01")];
  const points = [...new Set(dv01.map(({ curve }) => curve))].flatMap((curve) => {
    const own = dv01.filter((point) => point.curve === curve);
    const total = strong([curve, "All", money(own.reduce((sum, point) => sum + point.dv01, 0))]);
    return [...own.map((point) => [curve, point.tenor ?? "spread", money(point.dv01)]), ...(own.length > 1 ? [total] : [])];
  });
  const SOURCES = { market_price: "Its price", stated: "Its terms", factor: "Implied volatility", realised: "Past returns" };
  return [
    underlyings.length > 0 && card("Greeks", `At the last close, ${unitOf(row)}. Delta includes what is held of the underlying, and gamma is its change for a rise of 1%.`
        + `\nVega is the gain for a point of volatility, and theta that for a calendar day.${listed(underlyings)}`,
      figures(["Underlying", "Delta in units", "Delta", "Gamma", "Vega", "Theta"], largestBy(underlyings, "cash_delta").map((of) => [symbolLink(of.underlying), ...ofUnderlying(of)]), 1, [1])),
    options.length > 0 && card("Options", `At the last close. A price is for one unit of the underlying, in its currency. The Greeks are the position's, ${unitOf(row)}.${listed(options)}`,
      figures(["Option", "Volatility from", "Price", "Volatility", "Delta", "Gamma", "Vega", "Theta"], largestBy(options, "cash_delta").map((option) =>
        [symbolLink(option.symbol), SOURCES[option.volatility_source], digits(option.price), (100 * option.volatility).toFixed(1) + "%", ...ofOption(option)]), 2, [1, 5, 7])),
    points.length > 0 && element("div.pair",
      card("DV01", `The gain when a par yield falls by a basis point, ${unitOf(row)}.`, figures(["Curve", "Tenor", "DV01"], points, 2)),
      bonds.length > 0 && card("Bonds", `At the last close. Price and interest are for 100 of face value, and duration is in years.${listed(bonds)}`,
        figures(["Bond", "Clean price", "Accrued", "Duration", "DV01"], largestBy(bonds, "dv01").map((bond) =>
          [bond.symbol, bond.clean_price.toFixed(3), bond.accrued_interest.toFixed(3), bond.duration.toFixed(2), money(bond.dv01)]), 1, [2]))),
  ];
}

function bookCards(book, row, place) {
  const risk = book.risk[place];
  return [coverageCards(book, row), sensitivityCards(book, row), risk && [contributionsCard(book, risk, row), element("div.pair", groupCards(risk, row), benchmarkCard(book, row), worstScenariosCard(book, risk, row))]];
}

function whatIfCard(name) {
  const [symbol, size, kind] = [
    element("input", { name: "symbol", required: "" }), element("input", { name: "size", type: "number", step: "any", required: "", placeholder: "negative to sell" }),
    element("select", element("option", "value"), element("option", "quantity")),
  ];
  const [fx, multiplier, answer] = [element("input", { placeholder: "as held" }), element("input", { type: "number", step: "any", placeholder: "as held" }), element("div", { role: "status" })];
  const describe = ({ before, after, change }) => {
    const line = (title, old, now) => [title, digits(old), digits(now), signed(digits, old == null || now == null ? null : now - old)];
    const rows = change.flatMap(({ confidence }, place) => [["VaR", "var"], ["ES", "es"]].map(([title, key]) =>
      line(`${title} ${percent(confidence)}`, before.risk[place][key], after.risk[place][key])));
    const stress = after.stress.flatMap((test, place) => (test.kind === "reverse" ? [] : [line(`Stress: ${test.name}`, before.stress[place].loss, test.loss)]));
    const broken = after.limits.filter((limit) => limit.usage > 1).map((limit) => `${limitName(limit)} (${limitUsage(limit.usage)})`);
    const span = after.horizon ? `${after.horizon.periods} periods` : "one period";
    return !rows.length ? element("p.flagged", `No forecast: ${after.reason ?? before.reason}.`) : [
      figures(["", "Before", "After", "Change"], [...rows, ...stress]), element("p.note", `In ${after.currency ?? "money"}, for ${span} after ${after.as_of}.`),
      broken.length > 0 && element("p.flagged", `Over its limit after the trade: ${broken.join(", ")}.`),
    ];
  };
  function submit(event) {
    event.preventDefault();
    const trade = { symbol: symbol.value, [kind.value]: size.valueAsNumber, ...(fx.value && { fx: fx.value }), ...(multiplier.value && { multiplier: multiplier.valueAsNumber }) };
    requestJson(bookRoute(name, "/what-if"), { method: "POST", body: { trades: [trade] } })
      .then(describe, (error) => element("p.flagged", error.message)).then((nodes) => patch(answer, nodes));
  }
  return card("What if", "Prices a trade without booking it.", element("form.trade", { submit },
    field("Symbol", symbol), field("Size", size), field("Given as", kind), field("Multiplier", multiplier), field("FX series", fx), element("button.primary", "Price it")), answer);
}
