//! The confidence level that a column's title states.

use crate::tail::Confidence;

/// The level in a title like `VaR 99%`, `ES_975`, `VaR (1d, 0.95)` or `VaR 1%`.
pub(super) fn level_in(title: &str) -> Option<Confidence> {
    let is_numeric = |character: char| character.is_ascii_digit() || character == '.';
    let title = title.replace(',', ".").to_lowercase();
    let mut rest = title.as_str();
    while let Some(start) = rest.find(|character: char| character.is_ascii_digit()) {
        let end = rest[start..]
            .find(|character| !is_numeric(character))
            .map_or(rest.len(), |character| start + character);
        let digits = rest[start..end].trim_end_matches('.');
        let unit = rest[end..].trim_start();
        rest = &rest[end..];
        let level = match digits.parse::<f64>() {
            _ if unit.starts_with('d') => continue,
            Ok(percent @ 80.0..100.0) => percent / 100.0,
            Ok(percent @ ..=10.0) if unit.starts_with('%') => 1.0 - percent / 100.0,
            Ok(level @ 0.8..1.0) => level,
            Ok(probability @ ..=0.1) => 1.0 - probability,
            Ok(thousandths @ 950.0..1000.0) => thousandths / 1000.0,
            _ => continue,
        };
        return Confidence::new((level * 1e9).round() / 1e9).ok();
    }
    None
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
            ("VaR 1", None),
        ] {
            assert_eq!(level_in(title).map(Confidence::level), expected, "{title}");
        }
    }
}
