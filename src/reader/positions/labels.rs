//! What the words in a row of positions say that it is.

use crate::reader::cell::is_written_time;
use crate::reader::currency;
use crate::reader::names::{is_among, normalize, words_of};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Side {
    Long,
    Short,
}

pub(super) fn side_of(cell: &str) -> Option<Side> {
    let word = normalize(cell);
    let is_long = is_among(&word, "l long b buy bot bought kauf achat 多 买入");
    let is_short =
        is_among(&word, "s short sh sell sold sld ss sellshort shortsell verkauf vente 空 卖出");
    is_long.then_some(Side::Long).or(is_short.then_some(Side::Short))
}

pub(super) fn is_long_or_short(cell: &str) -> bool {
    cell.eq_ignore_ascii_case("long") || cell.eq_ignore_ascii_case("short")
}

pub(super) fn is_lot(cell: &str) -> bool {
    is_among(&normalize(cell), "lot lots taxlot openlot detail")
}

pub(super) fn is_level(cell: &str) -> bool {
    is_lot(cell) || is_among(&normalize(cell), "summary position total subtotal")
}

/// The kinds of instrument that change how a row is read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Class {
    Option,
    Future,
    Cash,
    Bond,
}

/// The kind that a cell or a heading such as `Equity and Index Options` names.
pub(super) fn class_of(text: &str) -> Option<Class> {
    let words = words_of(text);
    let has = |list: &str| words.iter().any(|word| is_among(word, list));
    match () {
        () if has("etf etfs fund funds") && !has("money") => None,
        () if has(
            "option options opt optn fop fsfop put puts call calls warrant warrants war swaption optionen optionsschein optie opties optidx optstk 期权",
        ) =>
        {
            Some(Class::Option)
        }
        () if has("future futures fut futidx futstk 期货") => Some(Class::Future),
        () if has("cash") && has("fixed equity equities stock stocks bond bonds") => None,
        () if has("cash geldmarkt liquiditat barmittel 现金") || has("money") && has("market") => {
            Some(Class::Cash)
        }
        () if has("bond bonds bill bills anleihe anleihen") => Some(Class::Bond),
        () => None,
    }
}

/// The kind of all the rows below a heading such as `Equity Options`. `Options Account` is only a name.
pub(super) fn class_under(heading: &str) -> Option<Class> {
    const GENERIC: &str = "equity stock index and on us listed long short open positions holdings corporate government treasury municipal";
    let is_generic = |word: &String| is_among(word, GENERIC) || class_of(word).is_some();
    class_of(heading)
        .filter(|&class| class != Class::Cash && words_of(heading).iter().all(is_generic))
}

/// Whether a heading says that the rows below it are short. `Short Duration Fund` is only a name.
pub(super) fn is_short_heading(heading: &str) -> bool {
    let words = words_of(heading);
    let is_generic = |word: &String| {
        is_among(
            word,
            "short shorts sold open position positions holdings stock stocks equities securities sales book",
        )
    };
    words.iter().any(|word| word.starts_with("short")) && words.iter().all(is_generic)
}

/// Whether a symbol is written as brokers write those of options.
pub(super) fn is_option_symbol(symbol: &str) -> bool {
    let is_digit = |character: char| character.is_ascii_digit();
    let is_amount = |text: &str| {
        let text = text.trim_start_matches('$');
        text.starts_with(is_digit)
            && text.chars().all(|character| is_digit(character) || ".,".contains(character))
    };
    // `AAPL  240621C00110000` and `-AAPL240119C150`: a date, a letter and a strike.
    let is_packed = symbol.match_indices(['C', 'P']).any(|(place, _)| {
        let before = &symbol[..place];
        let date = &before[before.trim_end_matches(is_digit).len()..];
        // The month and the day tell it from an ISIN or a CUSIP.
        let is_date = date.len() >= 6 && is_written_time(&format!("20{}", &date[date.len() - 6..]));
        is_date && before.contains(char::is_alphabetic) && is_amount(&symbol[place + 1..])
    });
    // `NIFTY24JUN23000CE`.
    let is_indian = symbol.strip_suffix("CE").or(symbol.strip_suffix("PE")).is_some_and(|rest| {
        rest.trim_end().ends_with(is_digit) && rest.matches(is_digit).count() >= 4
    });
    // `AAPL 17JAN27 200 C`, `BTC-28JUN24-60000-P` and `SPY US 01/19/24 C470`.
    let words: Vec<&str> = symbol.split([' ', '-', '_']).filter(|word| !word.is_empty()).collect();
    let is_right = |word: &str| is_among(&word.to_uppercase(), "C P CALL PUT");
    let is_spaced = words.len() >= 3
        && words[1..].windows(2).any(|pair| {
            is_amount(pair[0]) && is_right(pair[1]) || is_right(pair[0]) && is_amount(pair[1])
        })
        || words.iter().skip(1).any(|word| {
            word.len() > 2
                && word
                    .strip_prefix(['C', 'P'])
                    .or(word.strip_suffix(['C', 'P']))
                    .is_some_and(is_amount)
        }) && symbol.contains(' ');
    is_packed || is_indian || is_spaced
}

/// Whether a description is that of an option, and not of a fund that writes them.
pub(super) fn is_option_description(description: &str) -> bool {
    let words = words_of(description);
    let has = |list: &str| words.iter().any(|word| is_among(word, list));
    let starts_so = words.first().is_some_and(|first| is_among(first, "call put"));
    let is_fund = has("covered write fund etf ucits strategy income notes bond") && !starts_so;
    !is_fund
        && (has("call put") && description.contains(|character: char| character.is_ascii_digit())
            || description.contains(' ') && is_option_symbol(description))
}

/// Whether a symbol or a description says that its row is cash.
pub(super) fn says_cash(text: &str) -> bool {
    let words = words_of(text);
    let has = |list: &str| words.iter().any(|word| is_among(word, list));
    has("cash fcash sweep bankaccount barmittel liquiditat liquidites efectivo 现金")
        || has("money") && has("market mkt")
        || is_among(
            &words.concat(),
            "pendingactivity usdollar usdollars euro netotherassets otherassets netcurrentassets",
        )
        || currency::is_code(text)
}

/// Whether a name is one that funds of bills have, which are cash if they stand at par.
pub(super) fn suggests_bills(name: &str) -> bool {
    words_of(name)
        .iter()
        .any(|word| is_among(word, "trsy treasury govt government liquidity reserves"))
}

/// Whether a label starts or ends with a word for a total.
pub(super) fn says_total(text: &str) -> bool {
    let words = words_of(text);
    let is_total = |word: &String| {
        is_among(
            word,
            "total totals subtotal subtotals sum summe gesamt gesamtsumme totaal totale totalt 合计 合計 总计",
        )
    };
    words.first().is_some_and(is_total) || words.last().is_some_and(is_total)
}

/// Whether a label is a total's in words that name no instrument, as `Account Total` is.
pub(super) fn is_plain_total(text: &str) -> bool {
    const PLAIN: &str = "total totals subtotal sub grand account accounts portfolio positions position holdings net assets value market all equities stocks long short for of";
    let words = words_of(text);
    says_total(text)
        && (words.len() > 1 || text.ends_with(':') || words[0] != "total")
        && words.iter().all(|word| is_among(word, PLAIN))
}

/// Whether text where a symbol should be is a sentence, a label or a heading.
pub(super) fn is_prose(text: &str) -> bool {
    const OPENERS: &str = "source sources note notes footnotes disclaimer disclaimers disclosure disclosures important copyright generated downloaded exported printed created date data as page end holdings positions equities stocks etfs funds mutual options futures bonds long short total";
    let words = words_of(text);
    words.len() > 3
        || text.contains(": ")
        || text.ends_with(':')
        || text.starts_with(['#', '*', '©'])
        || words.len() > 1 && text.ends_with('.')
        || words.first().is_none_or(|first| {
            is_among(first, OPENERS)
                && (words.len() > 1 || first.len() > 5 || text.contains(char::is_lowercase))
        })
        || is_written_time(text) && text.len() > 8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_option_is_known_in_each_brokers_spelling() {
        for symbol in [
            "AAPL  240621C00110000",
            "-AAPL240119C150",
            ".SPY240119P470.5",
            "AAPL 11/20/2026 250.00 C",
            "AAPL 17JAN27 200 C",
            "AAPL Jan 19 '24 $150 Call",
            "NIFTY24JUN23000CE",
            "BTC-28JUN24-60000-P",
            "SPY US 01/19/24 C470 Equity",
            "ESZ4 P5000",
            "GE240119C150",
        ] {
            assert!(is_option_symbol(symbol), "{symbol}");
        }
        for symbol in [
            "C",
            "BRK B",
            "BAC-P",
            "WFC PR C",
            "7203.T",
            "RELIANCE",
            "US02079K3059",
            "US594918C105",
            "46625H100",
            "912828C57",
            "ESZ4",
            "CL1 Comdty",
            "3M CO",
            "USP9037HAL70",
        ] {
            assert!(!is_option_symbol(symbol), "{symbol}");
        }
        assert!(is_option_description("CALL APPLE INC $150 EXP 01/19/24"));
        assert!(!is_option_description("GLOBAL X NASDAQ 100 COVERED CALL ETF"));
    }
}
