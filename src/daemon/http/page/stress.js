// A book's stress tests, and a form to try another.

function scenarioOf(test) {
  if (test.kind === "historical") return test.from === test.to ? test.from : `${test.from} to ${test.to}`;
  if (test.kind === "shocks") return test.spread ? "Shocks that spread" : "Shocks";
  return test.sigmas == null ? "Reverse" : `Reverse, ${test.sigmas.toFixed(1)} standard deviations`;
}

/** One test's loss by position, with all that was borrowed or left out. */
function stressDetail(test, row) {
  if (test.loss == null) return element("p.flagged", `No loss can be given: ${test.reason}.`);
  const money = moneyUpTo(Math.max(...test.positions.slice(0, 1).concat(test.positions.slice(-1)).map(({ loss }) => Math.abs(loss))));
  const source = ({ symbol }) => {
    const proxies = (test.proxies ?? []).filter((proxy) => proxy.symbol === symbol);
    if (proxies.length) return proxies.map(({ beta, proxy, declared }) => `${beta.toFixed(2)} × ${proxy}${declared ? ", its proxy" : ""}`).join("; ");
    return !test.proxied.includes(symbol) ? "" : test.spread ? "The shocks spread to it" : "One of its factors is proxied";
  };
  const shown = largestBy(test.positions, "loss");
  const rows = shown.map((part) => [symbolLink(part.symbol), source(part), part.move == null ? "–" : signed((move) => (100 * move).toFixed(1) + "%", part.move), money(part.loss)]);
  return [
    element("p.note", `${scenarioOf(test)}. Losses are ${unitOf(row)}, and a negative one is a gain.${largestOf(shown.length, test.positions.length)}`),
    figures(["Position", test.proxied.length ? "Proxied by" : "", "Price moves", "Loss"], [...rows, strong(["Book", "", "", money(test.loss)])], 2),
    test.unpriced && element("p.flagged", `It leaves out ${test.unpriced.slice(0, MOST_ROWS).join(", ")}.`),
    test.unused_shocks && element("p.note", `These shocks apply to nothing here: ${test.unused_shocks.join(", ")}.`),
  ];
}

/** Reads text like `equity -10, SPY=-20%, UST 50bp`, in which a number without `bp` is in percent. */
function shocksIn(text) {
  return Object.fromEntries(text.split(/[,;]/).filter((part) => part.trim()).map((part) => {
    const [, name, size, basisPoints] = part.trim().match(/^(.+?)[\s=:]+([-+−]?[\d.]+)\s*(?:%|(bps?))?$/i) ?? [];
    if (!name) throw new Error(`“${part.trim()}” is no shock; write a symbol or a tag and then a percentage, like equity -10, or basis points, like UST 50bp`);
    const number = +size.replace("−", "-");
    return [name, basisPoints ? `${number}bp` : number / 100];
  }));
}

function stressView(name) {
  const [list, detail, answer] = [element("div"), element("div"), element("div", { role: "status", "data-answer": "" })];
  let latestRow = null;
  const input = (name, attributes) => element("input", { name, required: "", ...attributes });
  const [shocks, spread] = [input("shocks", { placeholder: "equity -10, UST 50bp" }), element("input", { name: "spread", type: "checkbox" })];
  const [from, to, loss] = [input("from", { type: "date" }), input("to", { type: "date" }), input("loss", { type: "number", step: "any", min: "0" })];
  const form = (button, body, ...fields) => element("form.trade", {
    submit(event) {
      event.preventDefault();
      Promise.resolve().then(() => requestJson(bookRoute(name, "/stress"), { method: "POST", body: body() }))
        .then((test) => stressDetail(test, latestRow), (error) => element("p.flagged", error.message)).then((nodes) => patch(answer, nodes));
    },
  }, fields, element("button.primary", button));
  const trial = card("Try another", "Nothing is kept.",
    form("Shock", () => ({ shocks: shocksIn(shocks.value), spread: spread.checked }), field("Shocks in % or bp, by symbol, tag or curve", shocks), element("label.check", spread, "Spread to the rest")),
    form("Replay", () => ({ from: from.value, to: to.value }), field("From the close of", from), field("To the close of", to)),
    form("Find the likeliest move", () => ({ loss: loss.valueAsNumber }), field("A loss of", loss)), answer);
  return {
    node: element("div.figures", list, detail, trial),
    async refresh(row) {
      // The form may be sent before the list has come.
      latestRow = row;
      const { stress } = await requestJson(bookRoute(name));
      const chosen = stress.find((test) => test.name === choices().get("test")) ?? stress[0];
      const money = moneyUpTo(Math.max(...stress.map((test) => Math.abs(test.loss))));
      const cells = (test) => [
        element("a", { href: linkTo({ test: test.name }), "aria-current": test === chosen ? "true" : null }, test.name), scenarioOf(test),
        test.loss == null ? element("span", { title: test.reason }, "unknown") : money(test.loss), test.proxied.length ? share(test.proxied_share) : "–",
        test.limit == null && test.min_sigmas == null ? "–" : [limitUsage(test.limit_usage), meter(test.limit_usage)],
      ];
      patch(list, card("Stress tests", `What today's positions would lose, ${unitOf(row)}. Select a test to see its loss by position.`,
        stress.length ? figures(["Test", "Scenario", "Loss", "Value proxied", "Limit used"], stress.map(cells), 2, [1])
          : element("p", "None is configured, and the book's history reaches none of the built-in episodes.")));
      patch(detail, chosen && card(chosen.name, null, stressDetail(chosen, row)));
    },
  };
}
