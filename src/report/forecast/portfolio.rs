//! A portfolio's risk and what drives it, as tables.

use super::{companions, measure_names, measures, span};
use crate::portfolio::{LevelRisk, PortfolioForecast, PortfolioReport};
use crate::report::table::Table;
use crate::report::text;
use crate::series::ForecastState;
use crate::tail::Risk;

const MOST_POSITIONS: usize = 30;

pub(crate) fn text(portfolio: &PortfolioForecast) -> String {
    tables(portfolio).into_iter().map(Table::text).collect::<Vec<_>>().join("\n")
}

/// An amount with as many decimals as give the largest amount of a portfolio five digits.
fn money(amount: f64, largest: f64) -> String {
    let decimals =
        if largest > 0.0 { (4.0 - largest.log10().floor()).clamp(0.0, 12.0) } else { 0.0 };
    let plain = format!("{:.*}", decimals as usize, amount.abs());
    let (whole, fraction) = plain.split_at(plain.find('.').unwrap_or(plain.len()));
    let sign =
        if amount < 0.0 && plain.contains(|digit| ('1'..='9').contains(&digit)) { "-" } else { "" };
    format!("{sign}{}{fraction}", whole.parse().map_or_else(|_| whole.to_owned(), text::count))
}

fn table(title: String, header: Vec<String>, rows: Vec<Vec<String>>, note: String) -> Table {
    Table { title, header, first_number: 1, rows, note }
}

pub(in crate::report) fn tables(portfolio: &PortfolioForecast) -> Vec<Table> {
    let largest = portfolio.report.risk.last().map_or(0.0, |risk| risk.es);
    let show = |amount: f64| money(amount, largest);
    let unit = portfolio
        .report
        .currency
        .as_ref()
        .map(|currency| format!(", in {}", currency.0))
        .unwrap_or_default();
    let mut tables = vec![summary(portfolio, &show)];
    tables.extend(portfolio.report.risk.last().map(|risk| contributions(risk, &unit, &show)));
    if !portfolio.worst_scenarios.is_empty() {
        let rows = portfolio.worst_scenarios.iter().map(|scenario| {
            vec![
                scenario.time.to_string(),
                scenario.symbol.to_string(),
                show(scenario.symbol_loss),
                show(scenario.loss),
            ]
        });
        let header = ["period", "worst position", "its loss", "book's loss"].map(str::to_owned);
        let title = format!("The worst single periods, at today's volatilities{unit}");
        tables.push(Table {
            first_number: 2,
            ..table(title, header.to_vec(), rows.collect(), String::new())
        });
    }
    tables
}

fn summary(portfolio: &PortfolioForecast, show: &dyn Fn(f64) -> String) -> Table {
    let PortfolioReport { name, model, risk, horizon, .. } = &portfolio.report;
    let levels: Vec<_> = risk.iter().map(|level| level.confidence).collect();
    let plain =
        |level: &LevelRisk| Risk { confidence: level.confidence, var: level.var, es: level.es };
    let mut rows = vec![(
        "forecast".to_owned(),
        measures(&risk.iter().map(plain).collect::<Vec<_>>(), &levels, show),
    )];
    rows.extend(companions(horizon.as_ref(), portfolio.interval.as_ref(), &levels, show));
    let mut under_es = |label: &str, cell: &dyn Fn(&LevelRisk) -> Option<String>| {
        if risk.iter().any(|level| cell(level).is_some()) {
            let cells = risk
                .iter()
                .flat_map(|level| [String::new(), cell(level).unwrap_or("-".to_owned())]);
            rows.push((label.to_owned(), cells.collect()));
        }
    };
    under_es("saved by diversification", &|level| level.diversification_benefit.map(show));
    under_es("one period, in the worst 250", &|level| level.stressed.map(|stress| show(stress.es)));
    under_es("  which ran from", &|level| level.stressed.map(|stress| stress.from.to_string()));
    under_es("  to", &|level| level.stressed.map(|stress| stress.to.to_string()));
    under_es("  share of the value proxied then", &|level| {
        level.stressed?.proxied_share.map(|share| format!("{:.1}%", 100.0 * share))
    });
    rows.retain(|_| !risk.is_empty());

    let PortfolioReport { as_of, value, gross_value, scenarios, reason, warnings, .. } =
        &portfolio.report;
    let PortfolioReport { currency, unpriced, proxied, proxied_share, .. } = &portfolio.report;
    let unit = currency.as_ref().map(|currency| format!(" {}", currency.0)).unwrap_or_default();
    let mut notes = Vec::new();
    if let Some((&net, &gross)) = value.as_ref().zip(gross_value.as_ref()) {
        let count = scenarios.map(|count| format!("; {} scenarios", text::count(count as u64)));
        notes.push(format!(
            "Net value {}{unit}, gross {}{unit}{}.",
            money(net, gross),
            money(gross, gross),
            count.unwrap_or_default()
        ));
    }
    if !proxied.is_empty() {
        let names: Vec<&str> =
            proxied.iter().take(MOST_POSITIONS).map(|symbol| symbol.as_str()).collect();
        notes.push(format!(
            "Proxied: {}; in the scenarios, {:.1}% of the gross value.",
            names.join(", "),
            100.0 * proxied_share
        ));
    }
    let left_out = unpriced
        .iter()
        .take(MOST_POSITIONS)
        .filter(|_| portfolio.report.state != ForecastState::WarmingUp);
    notes.extend(left_out.map(|position| format!("Unpriced: {}.", position.reason)));
    notes.extend(reason.iter().map(|reason| format!("No forecast: {reason}.")));
    notes.extend(
        portfolio
            .interval
            .iter()
            .filter_map(|interval| Some(format!("No interval: {}.", interval.reason?))),
    );
    notes.extend(warnings.iter().map(|warning| format!("Warning: {warning}.")));
    let money = currency.as_ref().map_or("money".to_owned(), |currency| currency.0.to_string());
    let after = as_of.map(|time| format!(" after {time}")).unwrap_or_default();
    table(
        format!("Portfolio {name}, {model}: {money} lost in the {}{after}", span(horizon.as_ref())),
        [String::new()].into_iter().chain(measure_names(&levels)).collect(),
        rows.into_iter().map(|(label, cells)| [vec![label], cells].concat()).collect(),
        notes.join("\n"),
    )
}

fn contributions(risk: &LevelRisk, unit: &str, show: &dyn Fn(f64) -> String) -> Table {
    let mut shown: Vec<_> = risk.contributions.iter().collect();
    shown.sort_by(|left, right| right.es.abs().total_cmp(&left.es.abs()));
    let others = shown.split_off(shown.len().min(MOST_POSITIONS));
    shown.sort_by(|left, right| right.es.total_cmp(&left.es));
    let largest = shown.iter().map(|position| position.value.abs()).fold(0.0, f64::max);
    let row = |name: String, value: f64, es: f64, alone: Option<f64>| {
        let share =
            if risk.es > 0.0 { format!("{:.1}%", 100.0 * es / risk.es) } else { "-".to_owned() };
        vec![name, money(value, largest), show(es), share, alone.map_or("-".to_owned(), show)]
    };
    let mut rows: Vec<_> = shown
        .iter()
        .map(|position| {
            row(position.symbol.to_string(), position.value, position.es, position.standalone_es)
        })
        .collect();
    if !others.is_empty() {
        let (value, es) = others
            .iter()
            .fold((0.0, 0.0), |(value, es), position| (value + position.value, es + position.es));
        let alone = others.iter().map(|position| position.standalone_es).sum();
        rows.push(row(format!("{} others", others.len()), value, es, alone));
    }
    let header = ["position", "value", "contribution", "share", "ES by itself"].map(str::to_owned);
    let title = format!("What drives the ES at {}{unit}", risk.confidence.percent());
    table(title, header.to_vec(), rows, String::new())
}
