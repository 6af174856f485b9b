//! One portfolio, as the morning report tells of it.

use serde::{Deserialize, Serialize};

use super::chart::LossChart;
use super::findings::{self, Finding, Gravity};
use super::series::{basis_of, light_of};
use crate::market::Time;
use crate::monitor::BacktestSummary;
use crate::portfolio::{Causes, Explanation, PortfolioForecast, PortfolioSnapshot, named};
use crate::report::forecast::drivers::Drivers;
use crate::report::forecast::limits::LimitLine;
use crate::report::forecast::{explanation, portfolio, sensitivities, stress};
use crate::report::money::{Money, percent};
use crate::report::table::Table;
use crate::report::text;

const MOST_CONTRIBUTORS: usize = 8;
const MOST_EXPLAINED: usize = 5;
const MOST_TRADES: usize = 3;
const MOST_UNPRICED: usize = 10;

/// Its headline figures are for one period at the highest level.
#[derive(Serialize, Deserialize)]
pub(crate) struct BookSection {
    pub(super) name: String,
    pub(super) children: Vec<String>,
    pub(super) symbols: Vec<String>,
    pub(super) as_of: Option<Time>,
    /// The period that has closed last, in words.
    pub(super) closed: String,
    pub(super) basis: String,
    pub(super) model: String,
    pub(super) currency: String,
    pub(super) value: String,
    pub(super) var: String,
    pub(super) es: String,
    pub(super) light: Option<String>,
    pub(super) limits: Vec<LimitLine>,
    /// Since yesterday, or why that is not known.
    pub(super) change: Result<Change, String>,
    /// Each with the class by which it is narrowed on a phone.
    pub(super) tables: Vec<(String, Table)>,
    pub(super) backtest: Table,
    pub(super) chart: Option<LossChart>,
    pub(super) findings: Vec<Finding>,
    pub(super) doubts: Vec<String>,
}

#[derive(Serialize, Deserialize)]
pub(super) struct Change {
    pub amount: String,
    pub pnl: String,
    pub sentence: String,
    pub causes: Vec<CauseBar>,
    pub table: Table,
}

#[derive(Serialize, Deserialize)]
pub(super) struct CauseBar {
    pub name: String,
    pub amount: String,
    pub is_rise: bool,
    /// In percent of the whole bar, of which a rise has one half and a fall the other.
    pub width: u8,
}

impl Change {
    fn of(explained: &Explanation, money: Money, unit: &str, since: &str) -> Self {
        let Causes { trades, prices, volatilities, rest } = explained.causes;
        let causes = [
            ("Trades", trades),
            ("Prices", prices),
            ("Volatilities", volatilities),
            ("The rest", rest),
        ];
        let largest = causes.iter().map(|(_, amount)| amount.abs()).fold(0.0, f64::max);
        let bar = |(name, amount): (&str, f64)| CauseBar {
            name: name.to_owned(),
            amount: money.signed(amount),
            is_rise: amount > 0.0,
            width: (50.0 * amount.abs() / largest).round() as u8,
        };
        let Explanation { from, to, change, .. } = *explained;
        let share = (from.var > 0.0).then(|| format!(" ({})", percent(change.abs() / from.var)));
        let [before, after, size] =
            [from.var, to.var, change.abs()].map(|amount| money.show(amount));
        let sentence = if before == after {
            format!("VaR is {after}{unit}, as it was after {since}.")
        } else {
            let verb = if change > 0.0 { "rose" } else { "fell" };
            let share = share.unwrap_or_default();
            format!("Since {since}, VaR {verb} by {size}{share}, from {before} to {after}{unit}.")
        };
        Self {
            amount: money.signed(change),
            pnl: money.signed(explained.pnl),
            sentence,
            causes: causes.map(bar).into(),
            table: explanation::table(explained, MOST_EXPLAINED),
        }
    }
}

impl BookSection {
    pub(crate) fn of(snapshot: &PortfolioSnapshot) -> Self {
        let full = snapshot.full();
        let common = &snapshot.common;
        let sampling = &common.settings.sampling;
        let name = full.report.name.to_string();
        let risk = common.forecast.risk.last();
        let money = Money::up_to(risk.map_or(0.0, |risk| risk.es));
        let currency = snapshot.currency.as_ref().map(ToString::to_string);
        let unit = currency.as_ref().map(|code| format!(" {code}")).unwrap_or_default();
        let mut findings = findings::of_backtest(common, &|amount| money.show(amount) + &unit);
        findings.extend(full.report.reason.iter().map(|reason| Finding {
            gravity: Gravity::NoFigures,
            text: format!("{name} has no VaR: {reason}"),
        }));
        let change = snapshot.change_since_yesterday().map(|explained| {
            Change::of(&explained, money, &unit, &sampling.period_in_words(explained.from.as_of))
        });
        Self {
            children: snapshot.children().iter().map(ToString::to_string).collect(),
            symbols: full.positions.iter().map(|position| position.symbol.to_string()).collect(),
            as_of: full.report.as_of,
            closed: full
                .report
                .as_of
                .map(|period| sampling.period_in_words(period))
                .unwrap_or_default(),
            basis: basis_of(common),
            model: full.report.model.clone(),
            value: Money::up_to(full.report.gross_value.unwrap_or(0.0)).or_dash(full.report.value),
            var: money.or_dash(risk.map(|risk| risk.var)),
            es: money.or_dash(risk.map(|risk| risk.es)),
            light: light_of(common),
            limits: LimitLine::of_portfolio(snapshot),
            change,
            tables: tables(full, money),
            backtest: backtest(&full.backtest),
            chart: LossChart::of(&common.recent.points()),
            findings,
            doubts: doubts(full).map(|doubt| format!("{name}: {doubt}")).collect(),
            currency: currency.unwrap_or_default(),
            name,
        }
    }
}

fn tables(full: &PortfolioForecast, money: Money) -> Vec<(String, Table)> {
    let mut tables = Vec::new();
    let mut add = |class: &str, table: Table| tables.push((class.to_owned(), table));
    if let Some(risk) = full.report.risk.last() {
        let horizon = full.report.horizon.as_ref();
        let span = horizon.map(|horizon| format!(", over {} periods", horizon.periods));
        let drivers =
            Drivers { risk, unit: &span.unwrap_or_default(), money, most: MOST_CONTRIBUTORS };
        add("parts", drivers.by_position());
        drivers.by_group().into_iter().for_each(|table| add("parts", table));
        let trades = Drivers { most: MOST_TRADES, ..drivers }.best_trades();
        trades.into_iter().for_each(|table| add("trades", table));
    }
    let greeks = full.sensitivities.iter().flat_map(|all| sensitivities::tables(all, ""));
    greeks.for_each(|table| add("", table));
    full.benchmark.iter().for_each(|relative| add("", portfolio::against_benchmark(relative, "")));
    let losses = Money::for_all(full.report.stress.iter().filter_map(|test| test.loss));
    stress::table(&full.report.stress, "", losses)
        .into_iter()
        .for_each(|table| add("stress", table));
    tables
}

fn backtest(levels: &[BacktestSummary]) -> Table {
    let row = |level: &BacktestSummary| {
        vec![
            level.confidence.percent(),
            text::count(level.forecasts),
            text::count(level.breaches),
            format!("{:.1}", level.forecasts as f64 * level.confidence.tail_probability()),
            match level.traffic_light {
                Some(light) => format!("{}, {}", level.recent_breaches, light.name()),
                None => level.recent_breaches.to_string(),
            },
            match (level.forecasts, level.failing) {
                (0, _) => "-",
                (_, true) => "fails",
                (_, false) => "passes",
            }
            .to_owned(),
        ]
    };
    let header =
        ["level", "forecasts", "breaches", "expected", "in the last 250", "sequential test"];
    Table {
        title: "The backtest".to_owned(),
        header: header.map(str::to_owned).to_vec(),
        first_number: 1,
        rows: levels.iter().map(row).collect(),
        note: String::new(),
    }
}

fn doubts(full: &PortfolioForecast) -> impl Iterator<Item = String> {
    let report = &full.report;
    // The warnings have the first one's reason.
    let unpriced = report.unpriced.iter().skip(1).take(MOST_UNPRICED);
    let unpriced = unpriced.map(|position| format!("left out, since {}", position.reason));
    let proxied =
        named(report.proxied.iter()).filter(|_| report.proxied_share > 0.0).map(|names| {
            format!(
                "the scenarios of {} of the gross value are in part filled in: {names}",
                percent(report.proxied_share)
            )
        });
    let differences = named(report.differs_from_file.iter());
    let differences = differences.map(|names| format!("it differs from its file in {names}"));
    report.warnings.iter().cloned().chain(unpriced).chain(proxied).chain(differences)
}
