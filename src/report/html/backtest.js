"use strict";
// The backtest report: an overview, and a page for each series under each model.

const report = embedded("report");
const results = report.results;
const GRADES = ["pass", "warn", "unknown", "fail"];
const LIGHTS = ["green", "yellow", "red"];
const pValue = (value) => (value == null ? "–" : element(value < 0.05 ? "span.flagged" : "span", value < 0.001 ? "<0.001" : value.toFixed(3)));

const periods = (result) => (result.horizon > 1 ? `${result.horizon} periods` : "one period");

function overview() {
  const rows = results.flatMap((result, index) => result.levels.map((level, place) => ({ result, level, link: `#${index}/${place}` })));
  const test = (title, name) => ({ title, isNumber: true, key: (row) => row.level.tests[name].p_value, show: (row) => pValue(row.level.tests[name].p_value) });
  const number = (title, key, show) => ({ title, isNumber: true, key, show: (row) => (key(row) == null ? "–" : show(key(row))) });
  const table = sortableTable([
    { title: "Series", key: (row) => row.result.symbol, show: (row) => element("a", { href: row.link }, row.result.symbol) },
    { title: "Model", key: (row) => row.result.model },
    { title: "Verdict", key: (row) => GRADES.indexOf(row.result.verdict.grade), show: (row) => badge(row.result.verdict.grade) },
    number("Level", (row) => row.level.confidence, percent),
    number("Forecasts", (row) => row.result.forecasts, whole),
    number("Breaches", (row) => row.level.breaches, whole),
    number("Expected", (row) => row.level.expected, (value) => value.toFixed(1)),
    test("Kupiec", "kupiec"), test("Independence", "independence"), test("ES (Z2)", "acerbi_szekely_z2"),
    { title: "Basel light", key: (row) => LIGHTS.indexOf(row.level.traffic_light), show: (row) => row.level.traffic_light && badge(row.level.traffic_light) },
    number("FZ0", (row) => row.level.fz0, (value) => value.toFixed(3)),
  ], rows, { by: 2, isDescending: true });
  const worst = GRADES[Math.max(...results.map((result) => GRADES.indexOf(result.verdict.grade)))];
  const list = card("Every series", "Tests show p-values. Select a heading to sort, or a series to open it.", table);
  list.classList.add("long");
  return show(
    element("div.kicker", report.kicker), element("h1", report.title),
    element("section.card.verdict." + worst, element("h2", `Verdict: ${report.tally}.`)),
    list, provenanceCards(report.provenance));
}

function headline(result, level) {
  const name = percent(level.confidence);
  const next = result.next?.risk.find((risk) => risk.confidence === level.confidence);
  const last = level.basel.last;
  return element("div.tiles",
    tile(`Breaches at ${name}`, whole(level.breaches), `${level.expected.toFixed(1)} expected in ${whole(result.forecasts)} forecasts`),
    tile("Basel light", badge(last.traffic_light), `${last.breaches} in the last ${last.forecasts}; at worst ${level.basel.worst.breaches}`),
    next && [["VaR", next.var], ["ES", next.es]].map(([measure, value]) =>
      tile(`Next ${measure} at ${name}`, amount(value, result.is_fraction), `${result.portfolio ? `in ${result.currency ?? "money"}, ` : ""}${periods(result)} after ${result.next.as_of}`)));
}

/** Under a true model, these depths are standard exponential; the band holds 95% of each order statistic. */
function tailChart(depths) {
  const ordered = [...depths].sort((left, right) => left - right);
  let [mean, variance] = [0, 0];
  const points = ordered.map((_, rank) => {
    const rate = ordered.length - rank;
    [mean, variance] = [mean + 1 / rate, variance + 1 / rate ** 2];
    // Wilson and Hilferty's quantiles of the gamma law with this mean and variance.
    const spread = variance / (9 * mean ** 2);
    return [0, -1.96, 1.96].map((z) => (z ? mean * Math.max(0, 1 - spread + z * Math.sqrt(spread)) ** 3 : mean));
  });
  const [expected, lower, upper] = [0, 1, 2].map((column) => points.map((point) => point[column]));
  const edge = { hoverinfo: "skip", showlegend: false };
  return chart([
    { ...line("", expected, lower, "line", { width: 0 }), ...edge },
    { ...line("95% band", expected, upper, "line", { width: 0 }), hoverinfo: "skip", fill: "tonexty", fillcolor: colour("unknown-fill") },
    { ...line("", expected, expected, "plain"), ...edge },
    dots("Breaches", expected, ordered, "accent"),
  ], { height: 300, hovermode: "closest", x: { title: { text: "Expected depth" }, hoverformat: ".2f" }, y: { title: { text: "Observed depth" }, hoverformat: ".2f" } });
}

function timeCharts(result, level, history, levelHistory) {
  const { times, losses } = history;
  const unit = result.is_fraction ? { tickformat: ".1~%", hoverformat: ".2%" } : { hoverformat: ",.4~r" };
  if (result.currency) unit.title = { text: result.currency };
  const at = (values) => levelHistory.breaches.map((place) => values[place]);
  const name = percent(level.confidence);
  const top = Math.max(levelHistory.red_from + 2, level.basel.worst.breaches + 1);
  const zone = (y0, y1, tone) => ({ type: "rect", xref: "paper", x0: 0, x1: 1, y0, y1, fillcolor: colour(tone + "-fill"), line: { width: 0 }, layer: "below" });
  const hasModel = history.volatilities.length > 0;
  return {
    losses: chart([
      line("Loss", times, losses, "plain", { width: 0.7 }),
      levelHistory.es && line(`ES ${name}`, times, levelHistory.es, "second", { width: 0.9 }),
      line(`VaR ${name}`, times, levelHistory.var, "accent"),
      { ...dots("Breach", at(times), at(losses), "fail"), hoverinfo: "skip" },
    ].filter(Boolean), { height: 400, y: unit }),
    volatility: hasModel && chart([line("Forecast volatility", times, history.volatilities, "accent")], { y: { ...unit, rangemode: "tozero" } }),
    light: chart([line("Breaches in the last 250", times, levelHistory.rolling, "ink", { shape: "hv" })], {
      y: { range: [0, top] },
      shapes: [zone(0, levelHistory.yellow_from - 0.5, "pass"), zone(levelHistory.yellow_from - 0.5, levelHistory.red_from - 0.5, "warn"), zone(levelHistory.red_from - 0.5, top, "fail")],
    }),
    tail: hasModel && chart([
      history.shapes.some((shape) => shape != null) && line("Shape ξ (left)", times, history.shapes, "accent"),
      { ...line("VaR ÷ volatility (right)", times, levelHistory.var.map((value, place) => value / history.volatilities[place]), "second"), yaxis: "y2" },
    ].filter(Boolean), { height: 300, y: { hoverformat: ".3f" }, yaxis2: { overlaying: "y", side: "right", showgrid: false, automargin: true, hoverformat: ".2f" }, margin: { l: 60, r: 12, t: 56, b: 30 } }),
  };
}

function breachList(result, history, levelHistory) {
  const column = (title, values) => ({ title: result.currency ? `${title}, ${result.currency}` : title, isNumber: true, key: (place) => values[place], show: (place) => amount(values[place], result.is_fraction) });
  const ratio = (place) => history.losses[place] / levelHistory.var[place];
  const table = sortableTable([
    { title: "Period", key: (place) => place, show: (place) => String(history.times[place]) },
    column("Loss", history.losses), column("VaR", levelHistory.var), levelHistory.es && column("ES", levelHistory.es),
    { title: "Loss ÷ VaR", isNumber: true, key: ratio, show: (place) => digits(ratio(place), 3) },
  ].filter(Boolean), levelHistory.breaches, { isDescending: true });
  table.classList.add("tall");
  return table;
}

async function detail(index, place) {
  const result = results[index];
  const level = result.levels[place];
  const go = (nextIndex, nextPlace) => (location.hash = `#${nextIndex}/${nextPlace}`);
  const siblings = results.map((_, other) => other).filter((other) => results[other].series === result.series);
  const { grade, summary, findings } = result.verdict;
  const top = [
    element("div.kicker", report.kicker), element("h1", result.symbol),
    element("p.note", `Model ${result.model}` + (result.forecasts ? ` · ${whole(result.forecasts)} forecasts of ${periods(result)} from ${result.from} to ${result.to}` : "")),
    element("section.card.verdict." + grade, element("h2", badge(grade), " ", summary), findings.length > 0 && element("ul", findings.map((text) => element("li", text)))),
    element("div.controls",
      report.series > 1 && element("a", { href: "#" }, "← Every series"),
      siblings.length > 1 && chooser("Model", siblings.map((other) => results[other].model), siblings.indexOf(index), (chosen) => go(siblings[chosen], place)),
      result.levels.length > 1 && chooser("Confidence", result.levels.map((one) => percent(one.confidence)), place, (chosen) => go(index, chosen))),
  ];
  if (!result.forecasts) return show(top, provenanceCards(report.provenance));

  const history = embedded("history-" + index);
  const levelHistory = history.levels[place];
  const charts = timeCharts(result, level, history, levelHistory);
  const tableCard = (table, title) => table && card(title ?? table.title, null, plainTable(table), element("p.note", table.note));
  await show(top, headline(result, level),
    card("Losses against the forecasts", "Each forecast was made before its period. Gains are below zero. Drag to zoom; double-click to reset.", charts.losses),
    charts.volatility && card("Volatility", null, charts.volatility),
    card("The rolling Basel light", `Yellow from ${levelHistory.yellow_from} breaches in 250 forecasts, and red from ${levelHistory.red_from}.`, charts.light),
    element("div.pair",
      charts.tail && card("The tail over time", "A larger shape is a heavier tail.", charts.tail),
      levelHistory.depths?.length > 1 && card("Residual tail QQ plot", charts.tail
        ? "How deep each breach lay in its forecast tail. Points above the band are too deep."
        : "Each breach's excess over VaR ÷ (ES − VaR), against an exponential tail.", tailChart(levelHistory.depths))),
    result.drivers.map((table) => tableCard(table)),
    tableCard(result.ranking),
    tableCard({ ...result.statistics, note: "Tests show p-values; * marks one under 0.05, which a true model also gets now and then.\n" + result.statistics.note }, "Every test"),
    card(`Breaches at ${percent(level.confidence)}`, levelHistory.breaches.length ? null : "None.", levelHistory.breaches.length > 0 && breachList(result, history, levelHistory)),
    provenanceCards(report.provenance));
  zoomTogether(Object.values(charts).filter(Boolean));
}

async function route() {
  const [index, place] = location.hash.slice(1).split("/").map((part) => parseInt(part, 10));
  const chosen = results[index] ? index : report.series > 1 ? null : 0;
  const levels = results[chosen]?.levels;
  await (chosen == null ? overview() : detail(chosen, levels[place] ? place : levels.length - 1));
  document.body.dataset.shown = location.hash;
}
addEventListener("hashchange", () => route().then(() => scrollTo(0, 0)));
route();
