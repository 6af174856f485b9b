//! The confidence level that a column's title states.

/// The levels that desks use, which win over any other number in a title.
const USUAL: [f64; 6] = [0.9, 0.95, 0.975, 0.99, 0.995, 0.999];
/// The level of forecasts that state none.
pub(super) const DEFAULT_LEVEL: f64 = 0.99;

/// A number in a title, as it is written, with the word or sign that follows it.
pub(super) struct TitleNumber {
    pub digits: String,
    pub unit: String,
}

pub(super) fn numbers_in(title: &str) -> Vec<TitleNumber> {
    let is_digit = |character: char| character.is_ascii_digit();
    let title = title
        .replace(',', ".")
        .to_lowercase()
        .replace("97_5", "97.5")
        .replace("99_5", "99.5")
        .replace("99_9", "99.9")
        .replace("97p5", "97.5")
        .replace("_0_", "_0.");
    let mut rest = title.as_str();
    let mut numbers = Vec::new();
    while let Some(start) = rest.find(is_digit) {
        let after =
            rest[start..].trim_start_matches(|character| is_digit(character) || character == '.');
        let digits = rest[start..rest.len() - after.len()].trim_end_matches('.').to_owned();
        let unit = after
            .trim_start_matches([' ', '-', '_'])
            .split(|character: char| !character.is_alphabetic() && character != '%')
            .next();
        numbers.push(TitleNumber { digits, unit: unit.unwrap_or_default().to_owned() });
        rest = after;
    }
    numbers
}

impl TitleNumber {
    pub(super) fn is_days(&self) -> bool {
        ["d", "day", "days"].contains(&self.unit.as_str())
    }

    pub(super) fn level(&self) -> Option<f64> {
        let is_percent =
            self.unit.starts_with('%') || ["pct", "percent"].contains(&self.unit.as_str());
        let level = match self.digits.parse::<f64>().ok()? {
            _ if self.is_days() => return None,
            0.0 => return None,
            percent @ 80.0..100.0 => percent / 100.0,
            percent @ ..=10.0 if is_percent => 1.0 - percent / 100.0,
            level @ 0.8..1.0 => level,
            probability @ ..=0.1 => 1.0 - probability,
            thousandths @ 950.0..1000.0 => thousandths / 1000.0,
            // `VaR_05` and `VaR_025` have lost their decimal point.
            _ if ["01", "05", "025", "005"].contains(&self.digits.as_str()) => {
                1.0 - format!("0.{}", self.digits).parse::<f64>().ok()?
            }
            _ => return None,
        };
        Some(rounded(level))
    }
}

pub(super) fn rounded(level: f64) -> f64 {
    (level * 1e9).round() / 1e9
}

/// The level in a title like `VaR 99%`, `ES_975`, `VaR (1d, 0.95)` or `VaR 1%`.
pub(super) fn level_in(title: &str) -> Option<f64> {
    let levels: Vec<f64> = numbers_in(title).iter().filter_map(TitleNumber::level).collect();
    levels.iter().find(|level| USUAL.contains(level)).or(levels.first()).copied()
}

/// The level that a cell means by `0.99`, `99` or `0.01`.
pub(super) fn level_of_cell(number: f64) -> Option<f64> {
    match number {
        0.0 | 0.5 | 50.0 => None,
        0.5..1.0 => Some(number),
        50.0..100.0 => Some(rounded(number / 100.0)),
        0.0..=0.1 => Some(rounded(1.0 - number)),
        _ => None,
    }
}

pub(super) fn percent(level: f64) -> String {
    format!("{}%", (level * 1e8).round() / 1e6)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_level_is_told_from_a_horizon_or_a_window() {
        for (title, expected) in [
            ("VaR 95%", Some(0.95)),
            ("ES_975", Some(0.975)),
            ("ES (97,5 %)", Some(0.975)),
            ("VaR99.9", Some(0.999)),
            ("VaR (1d,99%)", Some(0.99)),
            ("VaR (10 days, 0.95)", Some(0.95)),
            ("VaR 2.5%", Some(0.975)),
            ("var_0.01", Some(0.99)),
            ("VaR (90 days)", None),
            ("VaR 250", None),
            ("EWMA 0.94 VaR 99", Some(0.99)),
            ("VaR 95 daily", Some(0.95)),
            ("var_97_5", Some(0.975)),
            ("VaR_05", Some(0.95)),
            ("VaR_1pct", Some(0.99)),
            ("VaR ($000) 95%", Some(0.95)),
            ("VaR 1", None),
        ] {
            assert_eq!(level_in(title), expected, "{title}");
        }
    }
}
