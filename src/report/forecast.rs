//! Forecasts for the next period, as a table.

use super::text;
use crate::engine::Forecast;
use crate::tail::Confidence;

/// A loss in percent where it is known to be a share of the price, and else as it is.
pub(crate) fn amount(value: f64, is_fraction: bool) -> String {
    if is_fraction {
        text::significant(100.0 * value, 3) + "%"
    } else {
        text::significant(value, 4)
    }
}

pub(crate) fn table(forecasts: &[&Forecast]) -> String {
    let mut levels: Vec<_> =
        forecasts.iter().flat_map(|forecast| &forecast.risk).map(|risk| risk.confidence).collect();
    levels.sort_by(Confidence::order);
    levels.dedup();
    let measures = levels
        .iter()
        .flat_map(|level| ["VaR", "ES"].map(|name| format!("{name} {}", level.percent())));
    let measures: Vec<String> = measures.collect();
    let mut header = vec!["symbol", "model", "as of", "returns", "volatility"];
    header.extend(measures.iter().map(String::as_str));

    let (mut rows, mut notes) = (Vec::new(), String::new());
    for forecast in forecasts {
        let Forecast { symbol, model, .. } = forecast;
        let shown = |value: Option<f64>| {
            value.map_or("-".to_owned(), |value| amount(value, forecast.is_fraction))
        };
        let mut row = vec![
            symbol.to_string(),
            model.clone(),
            forecast.as_of.map_or("-".to_owned(), |time| time.to_string()),
            text::count(forecast.observations),
            shown(forecast.volatility),
        ];
        for level in &levels {
            let risk = forecast.risk.iter().find(|risk| risk.confidence == *level);
            row.extend([shown(risk.map(|risk| risk.var)), shown(risk.map(|risk| risk.es))]);
        }
        rows.push(row);
        if let Some(reason) = &forecast.reason {
            notes += &format!("  {symbol}, {model}: no forecast: {reason}\n");
        }
        for warning in &forecast.warnings {
            notes += &format!("  {symbol}, {model}: {warning}\n");
        }
    }
    if forecasts.iter().any(|forecast| !forecast.is_fraction && !forecast.risk.is_empty()) {
        notes += "  Figures without % are in the unit of the series' own returns.\n";
    }
    let gap = if notes.is_empty() { "" } else { "\n" };
    format!("Loss in the next period\n\n{}{gap}{notes}", text::table(&header, &[0, 1, 2], rows))
}
