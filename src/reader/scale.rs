//! The scale that a column's title states.

use super::currency;
use super::names::is_among;

const SCALES: [(f64, &str); 5] = [
    (1e-4, "bp bps"),
    (1e-2, "% pct percent perc prozent"),
    (1e3, "k 000 000s 1000 1000s thousand thousands ths tsd teur"),
    (1e6, "m mm mn mio mln mil million millions 000000"),
    (1e9, "b bn bln billion billions mrd"),
];

/// What the numbers under a title like `VaR (%)`, `P&L $000s` or `Value (USD m)` are multiplied by.
///
/// The `%` of `VaR 99%` and the `m` of `1m` belong to their numbers, and are no scale.
pub(super) fn scale_in(title: &str) -> Option<f64> {
    let title = title.to_lowercase().replace(",000", "000").replace('%', " % ");
    let words: Vec<&str> = title
        .split(|character: char| !character.is_alphanumeric() && !"%()[]".contains(character))
        .flat_map(|word| word.split_inclusive(['(', '[']))
        .filter(|word| !word.is_empty())
        .collect();
    let is_bracketed = |place: usize| words[..place].iter().any(|word| word.contains(['(', '[']));
    words.iter().enumerate().find_map(|(place, word)| {
        let word = word.trim_matches([')', ']']);
        let before = words[..place].last().copied().unwrap_or_default();
        // `USDm` and `kEUR`.
        let bare = word
            .split_at_checked(3)
            .filter(|(code, _)| currency::is_code(code))
            .map(|(_, rest)| rest)
            .or_else(|| {
                word.split_at_checked(1)
                    .filter(|(_, code)| currency::is_code(code))
                    .map(|(letter, _)| letter)
            });
        let &(scale, _) = SCALES.iter().find(|(_, names)| is_among(bare.unwrap_or(word), names))?;
        let is_of_number = scale == 1e-2 && before.ends_with(|last: char| last.is_ascii_digit());
        // A lone letter or a round number may as well name a desk or a window.
        let is_vague = bare.is_none()
            && (word.len() == 1 && word != "%" || word == "1000")
            && !is_bracketed(place)
            && !currency::is_code(before)
            && !title.contains(['$', '€', '£']);
        (!is_of_number && !is_vague).then_some(scale)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_scale_is_told_from_a_level_or_a_name() {
        for (title, expected) in [
            ("VaR (%)", Some(0.01)),
            ("VaR 99% (%)", Some(0.01)),
            ("VaR 99 (%)", Some(0.01)),
            ("return_pct", Some(0.01)),
            ("VaR (bps)", Some(1e-4)),
            ("P&L ($000s)", Some(1e3)),
            ("P&L (USD '000)", Some(1e3)),
            ("VaR 99% kEUR", Some(1e3)),
            ("VaR $m", Some(1e6)),
            ("Value (USD m)", Some(1e6)),
            ("var_usd_mm", Some(1e6)),
            ("VaR 99%", None),
            ("VaR (97.5 %)", None),
            ("VaR_1pct", None),
            ("Desk B VaR", None),
            ("VaR HS 1000", None),
            ("P&L (USD)", None),
        ] {
            assert_eq!(scale_in(title), expected, "{title}");
        }
    }
}
