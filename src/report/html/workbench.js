"use strict";
// The tail report: the threshold, the evidence for it, and every estimator's answer.

const report = embedded("report");
const { analysis } = report;
const { diagnostics, fits } = analysis;
const names = Object.fromEntries(report.names);
const levels = Object.values(fits).find((fit) => fit.risk.length).risk.map((risk) => risk.confidence);
const TONES = { gpd: "accent", epd: "pass", hill: "second", gev: "warn", normal: "fail", t: "warn", lognormal: "ink" };
const LOSS = analysis.filter ? "Residual loss" : "Loss";
const BAND = percent(analysis.interval);
const BANDS = `Shading and dots mark ${BAND} intervals.`;
const UNIT = report.is_fraction ? { tickformat: ".2~%", hoverformat: ".2%" } : { hoverformat: ",.4~r" };
document.head.append(element("style", report.style));

const column = (points, key) => points.map((point) => point[key] ?? null);
const axis = (text, ...more) => Object.assign({ title: { text, standoff: 8 } }, ...more);
const loss = (value) => amount(value, report.is_fraction);
const plotted = (traces, layout) => chart(traces.flat().filter(Boolean), {
  height: 360, hovermode: "closest", margin: { l: 60, r: 12, t: 54, b: 30 },
  legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", traceorder: "normal" }, ...layout,
});
const part = (title) => element("h2.part", title);

/** A logarithmic axis over these values, with ticks at round numbers. */
function logAxis(values, isShare = false) {
  const [low, high] = [Math.min(...values), Math.max(...values)].map(Math.log10);
  const steps = high - low > 3 ? [1] : high - low > 1 ? [1, 2, 5] : [1, 1.5, 2, 3, 5, 7];
  const every = Math.ceil((high - low) / 7) || 1;
  const tickvals = [];
  for (let power = Math.floor(low); power <= high; power += every) tickvals.push(...steps.map((step) => step * 10 ** power));
  const margin = 0.03 * (high - low) || 0.1;
  const style = { maximumSignificantDigits: 2, ...(isShare ? { style: "percent" } : high > 5 && { notation: "compact" }) };
  const ticktext = tickvals.map((value) => value.toLocaleString("en-US", style));
  return { type: "log", range: [low - margin, high + margin], ...(high - low > 0.5 && { tickvals, ticktext }) };
}
const logLosses = (values) => ({ ...UNIT, ...logAxis(values, report.is_fraction) });

/** A range around most of the values, so that a few wild ones cannot flatten the rest. */
function calmRange(values) {
  const known = values.filter((value) => value != null).sort((left, right) => left - right);
  if (!known.length) return {};
  const [low, high] = [0.04, 0.96].map((share) => known[Math.round(share * (known.length - 1))]);
  const margin = 0.25 * (high - low) || 0.1 * Math.abs(high) || 1;
  return { range: [low - margin, high + margin] };
}

/** A shaded band. An open upper end runs to `ceiling`, and the band breaks where it is unknown. */
function band(x, lower, upper, tone, ceiling) {
  const runs = [[]];
  x.forEach((_, place) => (lower[place] != null && (upper[place] ?? ceiling) != null ? runs.at(-1).push(place) : runs.push([])));
  return runs.filter((run) => run.length > 1).map((run) => ({
    x: [...run, ...run.toReversed()].map((place) => x[place]),
    y: [...run.map((place) => lower[place]), ...run.toReversed().map((place) => upper[place] ?? ceiling)],
    mode: "none", fill: "toself", fillcolor: colour(tone) + "22", hoverinfo: "skip", showlegend: false, legendgroup: tone,
  }));
}

const rule = (x) => [{ type: "line", x0: x, x1: x, yref: "paper", y0: 0, y1: 1, line: { color: colour("ink"), width: 1, dash: "dash" } }];

function sheetCard(sheet) {
  if (!sheet) return null;
  const table = plainTable(sheet);
  if (sheet.ends_in_words) table.querySelectorAll("tr > :last-child").forEach((cell) => cell.classList.add("words"));
  table.querySelectorAll("tbody tr").forEach((row, place) => {
    const cells = sheet.rows[place];
    row.classList.toggle("in-use", cells.at(-1).startsWith("←"));
    row.classList.toggle("group", cells[0].startsWith(names.normal) || cells[0].startsWith("Schmitter"));
  });
  const node = card(sheet.title, null, table, [...sheet.notes, sheet.footnotes.join("\n")].map((note) => note && element("p.note", note)));
  node.classList.add("sheet");
  return node;
}

/** One figure of each estimator against the threshold or the count of exceedances. */
function pathChart(pick, along, xAxis, yAxis) {
  const paths = Object.entries(diagnostics.by_threshold)
    .map(([name, points]) => [name, points.filter((point) => point[along] > 0 && (pick(point).value ?? pick(point).lower) != null)])
    .filter(([, points]) => points.length > 1);
  if (!paths.length) return element("p.note", "No estimator gives this at any threshold.");
  const all = paths.flatMap(([, points]) => points);
  const used = all.filter((point) => point.exceedances === analysis.exceedances).map(pick);
  // Hill's estimate runs away at low thresholds, so it sets the scale only at and above the one in use.
  const steady = paths.flatMap(([name, points]) => points.filter((point) => name !== "hill" || point.exceedances <= analysis.exceedances));
  const view = calmRange(steady.map((point) => pick(point).value));
  if (view.range) {
    // The interval at the threshold in use stays in view, unless it would dwarf the lines.
    const [low, high] = view.range;
    const ends = used.flatMap((one) => [one.lower, one.value, one.upper]).filter((end) => end != null);
    const span = high - low;
    view.range = [Math.max(Math.min(low, ...ends) - 0.2 * span, low - 2 * span), Math.min(Math.max(high, ...ends) + 0.2 * span, high + 2 * span)];
  }
  const ceiling = view.range && 10 * view.range[1] - 9 * view.range[0];
  return plotted(paths.map(([name, points]) => {
    const [x, figures] = [column(points, along), points.map(pick)];
    const text = points.map((point) => `${whole(point.exceedances)} above ${loss(point.threshold)}`);
    return [
      // Three shaded bands would hide each other, so only the GPD's is shaded.
      ...(name === "gpd" ? band(x, column(figures, "lower"), column(figures, "upper"), TONES[name], ceiling) : ["lower", "upper"].map((end) => ({
        ...line("", x, column(figures, end), TONES[name], { width: 1, dash: "dot" }), opacity: 0.7, hoverinfo: "skip", showlegend: false, legendgroup: TONES[name],
      }))),
      { ...line(names[name], x, column(figures, "value"), TONES[name], { width: 1.8 }), text, legendgroup: TONES[name] },
    ];
  }), { x: xAxis(column(all, along)), y: { ...yAxis, ...view }, shapes: analysis[along] > 0 ? rule(analysis[along]) : [] });
}

function meanExcessChart() {
  const points = diagnostics.mean_excess;
  const x = column(points, "threshold");
  return plotted([
    band(x, column(points, "lower").map((value) => Math.max(value, 0)), column(points, "upper"), "soft"),
    dots("Sample", x, column(points, "value"), "soft", { size: 4 }),
    points.some((point) => point.gpd != null) && line(names.gpd, x, column(points, "gpd"), "accent", { width: 1.8 }),
  ], { x: axis("Threshold", UNIT), y: axis("Mean excess", UNIT, { rangemode: "tozero" }), shapes: rule(analysis.threshold) });
}

/** The fitted curves; those that are not listed as shown wait in the legend. */
function curves(shown, hidden, draw) {
  return [...shown, ...hidden].filter((name) => diagnostics.fitted_levels[name]).map((name) => {
    const points = diagnostics.fitted_levels[name].filter((point) => point.loss > 0);
    const style = { width: 1.6, dash: ["normal", "t", "lognormal"].includes(name) ? "dash" : "solid" };
    return { ...line(names[name], ...draw(points), TONES[name], style), visible: shown.includes(name) || "legendonly" };
  });
}

function paretoChart() {
  const points = diagnostics.observed_levels.filter((point) => point.loss >= Math.min(analysis.threshold, analysis.sample.largest / 10) / 5);
  const draw = (some) => [column(some, "loss"), some.map((point) => 1 / point.period)];
  const [x, y] = draw(points);
  return plotted([dots("Sample", x, y, "soft", { size: 4 }), curves(["gpd", "epd", "hill"], [], draw)], {
    x: axis(LOSS, logLosses([...x, 1.3 * analysis.sample.largest])), y: axis("Share of larger losses", logAxis([...y, 0.5 / analysis.count], true), { hoverformat: ".3~%" }),
    shapes: analysis.threshold > 0 ? rule(analysis.threshold) : [],
  });
}

function returnLevelChart() {
  const points = diagnostics.observed_levels.filter((point) => point.period >= Math.min(5, analysis.count / analysis.exceedances));
  const draw = (some) => [column(some, "period"), column(some, "loss")];
  const [x, y] = draw(points.length ? points : diagnostics.observed_levels);
  const expected = diagnostics.gpd_quantiles.filter((point) => point.lower > 0);
  const furthest = ["gpd", "epd", "hill"].map((name) => diagnostics.fitted_levels[name]?.at(-1)?.loss).filter((value) => value > 0);
  return plotted([
    band(column(expected, "period"), column(expected, "lower"), column(expected, "upper"), "accent"),
    dots("Sample", x, y, "soft", { size: 4 }), curves(["gpd", "epd", "hill", "normal", "lognormal"], ["gev", "t"], draw),
  ], { height: 440, x: axis("Return period, in losses", logAxis([...x, 10 * analysis.count]), { hoverformat: ",.0f" }), y: axis(LOSS, logLosses([...y, ...furthest])) });
}

function quantileChart(points, law, mayUseLogs) {
  if (!points.length) return element("p.note", `There is no ${law} fit.`);
  const [x, y] = [column(points, "expected"), column(points, "observed")];
  const isWide = mayUseLogs && Math.min(...x, ...y) > 0 && Math.max(...x, ...y) > 10 * Math.min(...x, ...y);
  const scale = (values) => (isWide ? logLosses(values) : UNIT);
  return plotted([
    band(x, column(points, "lower"), column(points, "upper"), "soft"),
    line("Perfect fit", x, x, "plain"), dots("Sample", x, y, "accent", { size: 4 }),
  ], { showlegend: false, x: axis(`Quantile of the ${law}`, scale(x)), y: axis("Observed", scale([...x, ...y, points[0].upper])) });
}

function maxOverSumChart() {
  const points = diagnostics.max_over_sum;
  const trace = (name, order) => line(name, column(points, "count"), points.map((point) => point.ratios[order]), ["accent", "pass", "warn", "fail"][order]);
  return plotted(["Losses", "Squares", "Cubes", "Fourth powers"].map(trace),
    { hovermode: "x unified", x: axis("Losses so far", { tickformat: "," }), y: axis("Largest ÷ sum", { range: [0, 1.02], hoverformat: ".3f" }) });
}

function tiles(place) {
  const { gpd } = fits;
  const risk = gpd.risk[place];
  if (!risk) return null;
  const ends = ({ profile }, show) => (profile?.lower ?? profile?.upper) == null
    ? "no profile interval" : `${BAND} interval ${profile.lower == null ? "open" : show(profile.lower)} to ${profile.upper == null ? "∞" : show(profile.upper)}`;
  const [name, unit] = [percent(risk.confidence), analysis.filter ? " σ" : ""];
  const measure = (label, value, intervals) => tile(`GPD ${label} at ${name}`, value == null ? "None" : loss(value) + unit,
    value != null ? ends(intervals, loss) : risk.var == null ? "below the fitted tail" : "the tail has no mean");
  return element("div.tiles",
    tile("Threshold", loss(analysis.threshold) + unit, `${whole(analysis.exceedances)} of ${whole(analysis.count)} lie above it`),
    tile("GPD shape", "ξ " + gpd.shape.toFixed(3), ends(gpd.shape_intervals, (value) => value.toFixed(3))),
    measure("VaR", risk.var, risk.var_intervals), measure("ES", risk.es, risk.es_intervals));
}

async function draw(place) {
  const name = percent(levels[place]);
  const pValue = analysis.tests.anderson_darling.p_value;
  const isDoubtful = analysis.cautions.length > 0 || fits.gpd.cautions.length > 0 || analysis.threshold_choice.basis === "fallback";
  const [tone, word] = pValue == null ? ["unknown", "untested"] : pValue < 0.05 ? ["fail", "GPD rejected"] : isDoubtful ? ["warn", "with care"] : ["pass", "GPD fits"];
  const byThreshold = (measure, label) => card(`${label} at ${name} against the threshold`, `${BANDS} A figure that can be defended barely moves near the threshold.`,
    pathChart((point) => point.risk[place][measure], "threshold", (values) => axis("Threshold", logLosses(values)), axis(label, UNIT)));
  await show(
    element("div.kicker", "Tail workbench"), element("h1", analysis.symbol), element("p.note", report.subject),
    element("section.card.verdict." + tone, element("h2", badge(tone, word), " ", report.headline),
      element("ul", [analysis.threshold_choice.reason, ...report.findings].map((text) => element("li", text)), [...analysis.cautions, ...fits.gpd.cautions.map((text) => `Of the GPD: ${text}.`)].map((text) => element("li.caution", text)))),
    levels.length > 1 && element("div.controls", chooser("Confidence", levels.map(percent), place, (chosen) => (location.hash = "#" + chosen))),
    tiles(place),
    part("Choosing the threshold"),
    element("div.pair",
      card("Mean excess", `Where a GPD holds, the points follow a straight line. The band is a ${BAND} interval; the dashed line is the threshold.`, meanExcessChart()),
      card("Shape ξ against the number of exceedances", `${BANDS} Look for a level stretch: noise lies to its left, and bias to its right.`,
        pathChart((point) => point.shape, "exceedances", (values) => axis("Exceedances k", logAxis(values)), axis("ξ", { hoverformat: ".3f" }))),
      byThreshold("var", "VaR"), byThreshold("es", "ES")),
    sheetCard(report.candidates),
    part("How well the laws fit"),
    element("div.pair",
      card("Pareto plot", "On these logarithmic axes, a Pareto tail is a straight line.", paretoChart()),
      card("QQ plot of the GPD", `Under the fitted law, each point has a ${BAND} chance to lie in the band.`, quantileChart(diagnostics.gpd_quantiles, "GPD", true)),
      card("Max/sum ratio", "A line falls towards 0 only if that power of the losses has a mean.", maxOverSumChart()),
      card("QQ plot of the normal law", "Points above the band at the right are larger than a normal law allows.", quantileChart(diagnostics.normal_quantiles, "normal law", false))),
    card("Return-level plot", `The loss that is exceeded once in each period. Under the fitted GPD, each point has a ${BAND} chance to lie in the band. Select a name to show or hide its curve.`, returnLevelChart()),
    part("Estimates"),
    [report.parameters, report.risk[place], report.by_method[place], report.rare_losses, ...report.covers].map(sheetCard),
    provenanceCards(report.provenance));
  document.body.dataset.shown = location.hash;
}

function route() {
  const place = parseInt(location.hash.slice(1), 10);
  return draw(levels[place] ? place : levels.length - 1);
}
addEventListener("hashchange", route);
route();
