//! What the name of a column of forecasts or outcomes means.

use super::level::{level_in, numbers_in};
use crate::reader::currency;
use crate::reader::names::{is_among, normalize};

/// Spellings of several words or of mixed case, and the word that each stands for.
const PHRASES: [(&str, &str); 15] = [
    ("p&l", "pnl"),
    ("p & l", "pnl"),
    ("p/l", "pnl"),
    ("p and l", "pnl"),
    ("p l", "pnl"),
    ("p n l", "pnl"),
    ("profit and loss", "pnl"),
    ("value at risk", "var"),
    ("valueatrisk", "var"),
    ("expected shortfall", "es"),
    ("expectedshortfall", "es"),
    ("expected tail loss", "es"),
    ("conditional var", "es"),
    ("tail var", "es"),
    ("risk theoretical", "rtpl"),
];
/// Words of columns that are made from VaR and outcomes, or are not backtested.
const DERIVED: &str = "breach breaches breached exception exceptions exceedance exceedances exceed exceeds exceeded excess violation violations hit hits flag indicator overshoot outlier limit utilisation utilization usage ratio cumulative cum ytd mtd qtd diff difference count unexplained residual stressed stress svar marginal incremental component contribution rtpl variance sigma vol volatility std zone pvalue";
/// Words that make an outcome a forecast of one.
const FORECAST: &str =
    "expected predicted pred forecast mean average avg abs absolute squared max worst";
/// Words that tell no column from another.
const FILLERS: &str = "daily day days d amount total net portfolio book in of at the value level confidence cl pct percent bp bps k m mm mn mio bn s thousands millions forecast predicted pred estimate log simple";

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Measure {
    // Outcomes, the most wanted first.
    Loss,
    Profit,
    Return,
    Var,
    Es,
    /// Each row's confidence level.
    Level,
    /// Something that is known not to be judged, such as a flag of breaches.
    Derived,
}

impl Measure {
    pub(super) fn is_outcome(self) -> bool {
        self < Self::Var
    }
}

/// All that a column's name says.
#[derive(Clone, Debug, Default)]
pub(super) struct Title {
    pub measure: Option<Measure>,
    pub level: Option<f64>,
    /// The horizon, if it is over one day.
    pub days: Option<u32>,
    /// `actual` or `hypothetical`, for an outcome that says which it is.
    pub basis: Option<&'static str>,
    /// The other words, which name a model or a desk.
    pub variant: Vec<String>,
}

/// A title's words in lower case, with `HistVaR99` as `hist`, `var` and `99`.
fn words_in(title: &str) -> Vec<String> {
    let mut spaced = String::new();
    let mut last = ' ';
    for character in title
        .replace("SVaR", " svar ")
        .replace("CVaR", " cvar ")
        .replace("TVaR", " tvar ")
        .replace("VaR", " var ")
        .replace("PnL", " pnl ")
        .chars()
    {
        if last.is_lowercase() && character.is_uppercase()
            || last.is_alphabetic() != character.is_alphabetic()
                && last.is_alphanumeric()
                && character.is_alphanumeric()
        {
            spaced.push(' ');
        }
        spaced.extend(if "_-".contains(character) { ' ' } else { character }.to_lowercase());
        last = character;
    }
    let mut text = format!(
        " {} ",
        spaced
            .replace(['(', ')', '[', ']', '.', ','], " ")
            .split_whitespace()
            .collect::<Vec<_>>()
            .join(" ")
    );
    for (phrase, word) in PHRASES {
        text = text.replace(&format!(" {phrase} "), &format!(" {word} "));
    }
    let is_comparison = text.contains(['>', '<'])
        || text.contains("/ var")
        || text.contains("/var")
        || text.contains(" vs ");
    let words =
        text.split(|character: char| !character.is_alphanumeric()).filter(|word| !word.is_empty());
    let parted = words.flat_map(|word| {
        match ["pnl", "var"].into_iter().find_map(|end| Some((word.strip_suffix(end)?, end))) {
            Some((start, end)) if start.len() > 2 || end == "pnl" && !start.is_empty() => {
                vec![start, end]
            }
            _ => vec![word],
        }
    });
    parted.chain(is_comparison.then_some("ratio")).map(normalize).collect()
}

impl Title {
    pub(super) fn of(title: &str) -> Self {
        const VAR: &str = "var hvar";
        const ES: &str = "es cvar tvar avar etl shortfall";
        const PROFIT: &str = "pnl pl profit profits gain gains apl hpl";
        const LOSS: &str = "loss losses";
        const RETURN: &str = "return returns ret rets logret logreturn rendement rendite retorno";
        const ACTUAL: &str = "actual actuals apl dirty";
        const HYPOTHETICAL: &str = "hypothetical hypo hyp hpl clean";
        const OBSERVED: &str = "realized realised observed outcome";
        const QUANTILE: &str = "alpha quantile q";
        let words = words_in(title.get(..200).unwrap_or(title));
        let has = |list: &str| words.iter().any(|word| is_among(word, list));
        let level = level_in(title);
        let outcome = match () {
            () if has(PROFIT) => Some(Measure::Profit),
            () if has(LOSS) => Some(Measure::Loss),
            () if has(RETURN) || has(OBSERVED) || words == ["r"] => Some(Measure::Return),
            () => (has(ACTUAL) || has(HYPOTHETICAL)).then_some(Measure::Profit),
        };
        let is_level = is_among(
            &normalize(title),
            "confidence confidencelevel conflevel conf level varlevel varconfidence cl alpha quantile percentile",
        );
        let measure = match () {
            () if has(DERIVED) => Some(Measure::Derived),
            () if is_level && level.is_none() => Some(Measure::Level),
            // `ES` is a future too.
            () if has(VAR) && !has("cvar tvar") => Some(Measure::Var),
            () if has(ES) && (outcome.is_none() || level.is_some()) => Some(Measure::Es),
            () if has(QUANTILE) && level.is_some() => Some(Measure::Var),
            () if outcome.is_some() && has(FORECAST) => Some(Measure::Derived),
            () => outcome,
        };
        let numbers = numbers_in(title);
        let days = numbers
            .iter()
            .filter(|number| number.is_days())
            .filter_map(|number| number.digits.parse().ok())
            .find(|days| (2..=30).contains(days));
        let is_used = |word: &str| {
            let is_of_number = |digits: &str| digits.split('.').any(|part| part == word);
            [VAR, PROFIT, LOSS, RETURN, ACTUAL, HYPOTHETICAL, QUANTILE, FILLERS]
                .iter()
                .any(|list| is_among(word, list))
                || measure == Some(Measure::Es) && is_among(word, ES)
                || currency::is_code(word)
                || word.bytes().all(|byte| byte == b'0')
                || numbers.iter().any(|number| {
                    (number.level().is_some() && number.level() == level
                        || number.is_days() && number.digits == "1")
                        && is_of_number(&number.digits)
                })
        };
        let basis = has(HYPOTHETICAL).then_some("hypothetical").or(has(ACTUAL).then_some("actual"));
        Self {
            measure,
            level,
            days,
            basis,
            variant: words.iter().filter(|word| !is_used(word)).cloned().collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Measure::{Derived, Es, Level, Loss, Profit, Return, Var};
    use super::*;

    #[test]
    fn desks_names_are_understood() {
        for (title, measure, variant) in [
            ("Daily P&L (USD)", Profit, ""),
            ("ActualPnL", Profit, ""),
            ("Gain/Loss", Profit, ""),
            ("Profit and Loss", Profit, ""),
            ("Unrealized P/L", Profit, "unrealized"),
            ("ES_pnl", Profit, "es"),
            ("Daily Loss", Loss, ""),
            ("log_return", Return, ""),
            ("1-day Value-at-Risk 97.5%", Var, ""),
            ("HistVaR99", Var, "hist"),
            ("garch_t_var_0.01", Var, "garch t"),
            ("VaR_HS_250_99", Var, "hs 250"),
            ("alpha(1%)", Var, ""),
            ("CVaR_95", Es, ""),
            ("Expected Shortfall", Es, ""),
            ("Confidence Level", Level, ""),
        ] {
            let found = Title::of(title);
            let is_kept = measure == Level || found.variant.join(" ") == variant;
            assert!(found.measure == Some(measure) && is_kept, "{title}: {found:?}");
        }
        for title in
            ["VaR Breach", "VaR Limit", "cumulative_pnl", "SVaR", "Loss > VaR", "Expected Return"]
        {
            assert_eq!(Title::of(title).measure, Some(Derived), "{title}");
        }
    }
}
