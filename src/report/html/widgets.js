"use strict";
// What every page is built from. Text goes in as text nodes, never as markup.

/** An element, named like "p.note", with attributes in a leading plain object. */
function element(name, ...children) {
  const [tag, ...classes] = name.split(".");
  const node = document.createElement(tag);
  node.classList.add(...classes);
  if (children[0]?.constructor === Object) {
    for (const [key, value] of Object.entries(children.shift())) {
      if (typeof value === "function") node.addEventListener(key, value);
      else if (value != null) node.setAttribute(key, value);
    }
  }
  for (const child of children.flat(3)) if (child != null && child !== false) node.append(child);
  return node;
}

const embedded = (id) => JSON.parse(document.getElementById(id).textContent);
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue("--" + name).trim();
const badge = (tone, text = tone) => element("span.badge." + tone, text);
const whole = (value) => value.toLocaleString("en-US");
const percent = (level) => +(100 * level).toFixed(6) + "%";
const digits = (value, count = 4) =>
  value == null ? "–" : value.toLocaleString("en-US", Math.abs(value) >= 10 ** count
    ? { maximumFractionDigits: 0 } : { minimumSignificantDigits: count, maximumSignificantDigits: count });
const amount = (value, isFraction) => (value != null && isFraction ? digits(100 * value, 3) + "%" : digits(value));

const card = (title, note, ...children) =>
  element("section.card", element("h2", title), note && element("p.note", note), children);
const tile = (label, figure, note) =>
  element("div.card", element("div.kicker", label), element("div.figure", figure), element("div.note", note));

function chooser(label, names, chosen, choose) {
  const options = names.map((name, index) => element("option", { selected: index === chosen ? "" : null }, name));
  return element("label", label + " ", element("select", { change: (event) => choose(event.target.selectedIndex) }, options));
}

/** A table of ready-made cells. One that starts with * is a rejection. */
function plainTable({ header, rows, first_number }) {
  const cell = (tag) => (text, index) =>
    element(tag + (index >= first_number ? ".number" : "") + (index >= first_number && text[0] === "*" ? ".flagged" : ""), text);
  return element("div.scroll", element("table",
    element("thead", element("tr", header.map(cell("th")))),
    element("tbody", rows.map((row) => element("tr", row.map(cell("td")))))));
}

/** Orders rows by a column's key, with unknown values last. */
function sorted(rows, column, isDescending) {
  return rows.map((row) => [column.key(row), row]).sort(([left], [right]) => {
    if (left == null || right == null) return (left == null) - (right == null);
    return (left < right ? -1 : left > right ? 1 : 0) * (isDescending ? -1 : 1);
  }).map(([, row]) => row);
}

/** Columns are {title, key, show, isNumber}. `update(rows)` replaces the rows and keeps the order. */
function sortableTable(columns, rows, { by = 0, isDescending = false, limit = Infinity } = {}) {
  const body = element("tbody");
  const heads = columns.map((column, index) => element(column.isNumber ? "th.number" : "th", element("button", {
    click() {
      [by, isDescending] = [index, index === by ? !isDescending : Boolean(column.isNumber)];
      update(rows);
    },
  }, column.title)));
  function update(next) {
    rows = next;
    heads.forEach((head, index) => head.setAttribute("aria-sort", index !== by ? "none" : isDescending ? "descending" : "ascending"));
    body.replaceChildren(...sorted(rows, columns[by], isDescending).slice(0, limit).map((row) => element("tr",
      columns.map((column) => element(column.isNumber ? "td.number" : "td", (column.show ?? column.key)(row))))));
  }
  update(rows);
  return Object.assign(element("div.scroll", element("table", element("thead", element("tr", heads)), body)), { update });
}

/** Plotly reads some markup in its labels. */
const chartText = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
const line = (name, x, y, tone, style = {}) =>
  ({ name: chartText(name), x, y, mode: "lines", line: { color: colour(tone), width: 1.3, ...style } });
const dots = (name, x, y, tone, style = {}) =>
  ({ name: chartText(name), x, y, mode: "markers", marker: { color: colour(tone), size: 5, ...style } });

function plot(node, traces, { height = 240, x = {}, y = {}, ...rest } = {}) {
  const axis = { gridcolor: colour("line"), zerolinecolor: colour("plain"), automargin: true };
  node.style.height = height + "px";
  return Plotly.react(node, traces, {
    height, margin: { l: 60, r: 12, t: 28, b: 30 }, hovermode: "x unified", showlegend: true,
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: colour("soft") },
    paper_bgcolor: colour("card"), plot_bgcolor: colour("card"),
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
    xaxis: { ...axis, ...x }, yaxis: { ...axis, ...y }, ...rest,
  }, { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["select2d", "lasso2d", "autoScale2d"] });
}

/** A place for a chart, which `show` draws once it is in the page. */
function chart(traces, layout) {
  const node = element("div.chart");
  return Object.assign(node, { draw: () => plot(node, traces, layout) });
}

async function show(...children) {
  const main = document.getElementById("main");
  main.querySelectorAll(".chart").forEach((node) => Plotly.purge(node));
  main.replaceChildren(element("div", children));
  await Promise.all([...main.querySelectorAll(".chart")].map((node) => node.draw()));
}

/** Zooming one of these charts in time zooms them all. */
function zoomTogether(nodes) {
  let isFollowing = false;
  for (const node of nodes) {
    node.on("plotly_relayout", async (change) => {
      if (isFollowing || !Object.keys(change).some((key) => key.startsWith("xaxis."))) return;
      const { autorange, range } = node.layout.xaxis;
      isFollowing = true;
      const update = autorange ? { "xaxis.autorange": true } : { "xaxis.range": [...range] };
      await Promise.all(nodes.filter((other) => other !== node).map((other) => Plotly.relayout(other, update)));
      isFollowing = false;
    });
  }
}

function provenanceCards({ version, command, settings, inputs, warnings }) {
  return [
    card("Data warnings", warnings.length ? null : "None.", warnings.length > 0 && element("ul", warnings.map((text) => element("li", text)))),
    card("To reproduce this report", `tailwatch ${version}. Every simulation is seeded, so the same inputs give the same numbers.`,
      element("pre", command), settings && element("pre", settings),
      plainTable({ header: ["Input", "SHA-256"], first_number: 2, rows: inputs.map(([name, hash]) => [name, element("code", hash)]) })),
  ];
}

// A chart keeps its width on screen unless it is told the width of the paper.
for (const [event, width] of [["beforeprint", 660], ["afterprint", null]]) {
  addEventListener(event, () => document.querySelectorAll(".js-plotly-plot").forEach((node) => Plotly.relayout(node, { width })));
}
