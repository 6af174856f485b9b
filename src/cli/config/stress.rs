//! The `[[stress]]` tables of a configuration.

use std::collections::BTreeSet;

use crate::cli::output;
use crate::market::{Case, FromText, MUCH_ALIKE, Symbol, nearest_name};
use crate::portfolio::PortfolioDefinitions;
use crate::reader::Dataset;
use crate::settings::{
    ALL_VOLATILITIES, Document, Instruments, Pattern, SettingsError, StressTests,
};

pub(super) fn take_from(document: &mut Document<'_>) -> Result<StressTests, SettingsError> {
    let omits_episodes = document.take_table("episodes")? == Some(false);
    let mut tests = StressTests { stated: Vec::new(), omits_episodes };
    for table in document.take_tables("stress")? {
        tests.add(table.read(&[])?).map_err(|cause| table.fault(cause))?;
    }
    Ok(tests)
}

/// Warns of each name in a stress test that stands for nothing known, and so is likely misspelt.
pub(in crate::cli) fn warn_of_unknown_names(
    portfolios: &PortfolioDefinitions,
    instruments: &Instruments,
    datasets: &[Dataset],
) {
    let series = datasets.iter().flat_map(|dataset| &dataset.series).map(|series| &series.symbol);
    let positions = portfolios.values().flat_map(|definition| &definition.positions);
    let symbols = series.chain(positions.map(|position| &position.symbol)).map(Symbol::as_str);
    let descriptions = instruments.descriptions.iter();
    let tags = descriptions.clone().filter_map(|(_, description)| description.tags.as_ref());
    let curves = instruments.curves.iter();
    let of_curves = curves.flat_map(|(name, curve)| curve.series().chain([name]));
    let volatilities = descriptions.clone().flat_map(|(_, it)| &it.implied_volatility);
    let of_contracts = of_curves.chain(volatilities.flat_map(|all| all.series()));
    let known: BTreeSet<&str> = symbols
        .chain(of_contracts.map(Symbol::as_str))
        .chain([ALL_VOLATILITIES])
        .chain(descriptions.map(|(Pattern(name), _)| name.as_str()))
        .chain(tags.flat_map(|FromText(tags)| &tags.0).map(String::as_str))
        .collect();
    // A daemon that starts empty may be sent any of them later.
    for test in instruments.stress_tests.stated.iter().filter(|_| !portfolios.is_empty()) {
        let name = &test.name;
        for shocked in test.shocked() {
            let pattern = Pattern(shocked.to_owned());
            if !known.iter().any(|known| pattern.matches(known)) {
                let hint = nearest(shocked, known.iter().copied());
                output::warn(format_args!(
                    "stress test {name} shocks {shocked}, which is no known symbol or tag{hint}"
                ));
            }
        }
        for book in test.portfolios().filter(|&book| !portfolios.contains_key(book)) {
            let hint = nearest(book, portfolios.keys().map(Symbol::as_str));
            output::warn(format_args!(
                "stress test {name} names the portfolio {book}, which is not configured{hint}"
            ));
        }
    }
}

/// A question that offers the known name that is most like `name`, if any is much like it.
pub(super) fn nearest<'a>(name: &str, known: impl Iterator<Item = &'a str>) -> String {
    let best = nearest_name(name, known, Case::Ignored).filter(|best| best.likeness > MUCH_ALIKE);
    best.map(|best| format!("; did you mean {}?", best.name)).unwrap_or_default()
}
