//! Options, through `forecast` and `backtest`.

use jiff::civil::{Date, date};
use serde_json::json;

use super::market::{
    DAYS, Day, Desk, MODEL, Market, assert_near, assert_warns, black, number, risk, years,
};

const HEADER: &str = "portfolio,symbol,quantity,type,strike,expiry,volatility\n";
const TODAY: Date = date(2024, 2, 15);
const JUNE: Date = date(2024, 6, 21);

fn desk(rows: &str) -> Desk {
    Desk::holding(&format!("{HEADER}{rows}"))
}

#[test]
fn prices_are_quantlibs_by_columns_and_by_occ_symbol() {
    let mut desk = Desk::holding(
        "symbol,quantity,underlying,type,strike,expiry,style,volatility\n\
         EU,1,S,put,100,2025-02-14,european,0.2\nS     250214P00100000,-2,,,,,,\nS,30,,,,,,\n",
    );
    desk.config += "rate = 0.05\n";
    let book = &desk.books(&[])[0];
    let [european, american] = [0, 1].map(|index| &book["sensitivities"]["options"][index]);
    assert_near(number(&european["price"]), 5.573_526, 1e-6);
    assert_near(number(&american["price"]), 6.090_366, 1e-3);
    assert_eq!(
        [&european["volatility_source"], &american["volatility_source"]],
        ["stated", "factor"]
    );
    assert_near(number(&book["value"]), 5.573_526 - 200.0 * 6.090_366 + 3000.0, 0.2);
    for (greek, expected) in [("delta", -0.363_169), ("gamma", 0.018_762), ("vega", 0.375_240)] {
        assert_near(number(&european[greek]), expected, 1e-6);
    }
    assert_near(365.0 * number(&european["theta"]), -1.657_880, 1e-6);
    let net = 30.0 + number(&european["delta"]) + number(&american["delta"]);
    assert_near(number(&book["sensitivities"]["by_underlying"][0]["delta"]), net, 1e-9);
    let parts = book["risk"][1]["contributions"].as_array().unwrap();
    assert_near(parts.iter().map(|part| number(&part["es"])).sum(), risk(book, "es"), 1e-6);
    assert!(desk.run("forecast", &[]).stdout.contains("Greeks"));
}

#[test]
fn a_call_less_a_put_has_the_risk_of_the_forward() {
    let mut desk =
        desk("a,S,100,,,,\nb,S,100,call,105,2024-06-21,\nb,S,-100,put,105,2024-06-21,\n");
    for (model, horizon) in [(MODEL, "1"), (MODEL, "5"), ("min_history = 320\n", "1")] {
        for description in [super::market::STOCK, ""] {
            desk.config = format!("{model}{description}");
            let books = desk.books(&["--horizon", horizon]);
            let allowed = if horizon == "1" { 1e-5 } else { 0.02 };
            assert_near(risk(&books[1], "var") / risk(&books[0], "var"), 1.0, allowed);
        }
    }
}

#[test]
fn a_bounded_loss_has_a_bounded_es() {
    let desk = desk(
        "a,S,1,call,101,2024-02-16,\nb,S,1,put,95,2024-02-20,\n\
         c,S,1,call,100,2024-02-20,\nc,S,-1,call,100.5,2024-02-20,\n\
         d,S,-1,put,100,2024-02-16,\nd,S,1,put,99.5,2024-02-16,\n",
    );
    for horizon in ["1", "10"] {
        for (book, width) in desk.books(&["--horizon", horizon]).iter().zip([0.0, 0.0, 0.0, 0.5]) {
            let most = number(&book["value"]) + width;
            assert!(risk(book, "var") > 0.5 * most, "{book}");
            assert!(risk(book, "es") <= most * (1.0 + 1e-5), "{book}");
            assert!(risk(book, "var") <= risk(book, "es"));
        }
    }
}

#[test]
fn an_option_that_expires_within_the_horizon_is_settled_then() {
    let desk = desk("a,S,-1,call,100,2024-02-16,\n");
    let [day, fortnight] =
        ["1", "10"].map(|periods| risk(&desk.books(&["--horizon", periods])[0], "var"));
    assert_near(fortnight / day, 1.0, 0.15);
}

#[test]
fn each_days_loss_is_the_change_of_value_until_the_expiry_books_its_cash() {
    let days = Market::new().0;
    let expiry = date(2024, 1, 19);
    let settled = days.iter().find(|day| day.date == expiry).unwrap().spot;
    let strike = (settled + 3.0).round();
    let desk = desk(&format!("held,S,-10,put,{strike},{expiry},\n"));
    let value = |day: &Day| {
        -10.0 * black(-1.0, day.spot, strike, years(day.date, expiry), day.volatility / 100.0)
    };
    let losses = desk.losses();
    assert_eq!(losses.last().unwrap().0, expiry);
    assert!(losses.len() > 200);
    for (date, loss) in losses {
        let index = days.iter().position(|day| day.date == date).unwrap();
        assert_near(loss, value(&days[index - 1]) - value(&days[index]), 1e-8);
    }
    let book = &desk.books(&[])[0];
    assert_near(number(&book["value"]), -10.0 * (strike - settled), 1e-9);
    assert_warns(book, "expired on 2024-01-19 in the money");
}

#[test]
fn an_option_with_prices_takes_its_volatility_and_its_losses_from_them() {
    let days = Market::new().0;
    let price = |index: usize| {
        let day = days[index];
        black(1.0, day.spot, 100.0, years(day.date, JUNE), 0.3 + 0.01 * (index % 3) as f64)
    };
    let with_prices_until = |end: usize| {
        let mut desk = Desk::holding("symbol,quantity,volatility\nS240621C00100000,1,0.5\n");
        let row =
            |index: usize| format!("{},S240621C00100000,{}\n", days[index].date, price(index));
        desk.prices.extend((300..end).map(row));
        desk
    };
    let option = |desk: &Desk| desk.books(&[])[0]["sensitivities"]["options"][0].clone();
    let fresh = with_prices_until(DAYS);
    assert_near(number(&option(&fresh)["volatility"]), 0.32, 1e-9);
    for (&(_, loss), index) in fresh.losses().iter().rev().zip((301..DAYS).rev()) {
        assert_near(loss, 100.0 * (price(index - 1) - price(index)), 1e-8);
    }
    // An old price is read at the spot of its day, and its volatility has since moved with the factor.
    let stale = option(&with_prices_until(DAYS - 2));
    assert_near(number(&stale["volatility"]), 0.3 * 20.0 / days[DAYS - 3].volatility, 1e-9);

    let mut wrong = with_prices_until(DAYS - 1);
    wrong.prices += "2024-02-15,S240621C00100000,150\n";
    let book = &wrong.books(&[])[0];
    assert_warns(book, "the price 150 of S240621C00100000 has no implied volatility");
    assert_eq!(book["sensitivities"]["options"][0]["volatility"], 0.5);
}

#[test]
fn without_a_volatility_factor_vega_comes_from_a_proxy_with_a_warning() {
    let mut desk = desk("a,S,1,call,100,2024-03-15,0.2\na,S,1,put,100,2024-03-15,0.2\n");
    let with_factor = desk.books(&[]).remove(0);
    assert_eq!(with_factor["proxied"], json!([]));
    desk.config = MODEL.to_owned();
    let book = &desk.books(&[])[0];
    assert_warns(book, "comes from a proxy");
    assert_eq!(book["proxied"].as_array().unwrap().len(), 2);
    let theta = number(&book["sensitivities"]["by_underlying"][0]["theta"]);
    assert!(risk(book, "var") > -4.0 * theta);

    desk.config += "[[instrument]]\nsymbol = 'S'\nproxy = 'INDEX'\n\
                    [[instrument]]\nsymbol = 'INDEX'\nimplied_volatility = { '30d' = 'IV' }\n";
    let book = &desk.books(&[])[0];
    assert_warns(book, "that of its proxy INDEX");
    assert_near(risk(book, "var"), risk(&with_factor, "var"), 1e-9);
}

#[test]
fn volatility_follows_the_tenors_and_the_skew() {
    let mut desk = desk("a,S,1,put,95,2024-04-15,\n");
    for Day { date, volatility, .. } in Market::new().0 {
        desk.prices +=
            &format!("{date},FAR,{}\n{date},LOW,{}\n", volatility + 4.0, volatility + 6.0);
    }
    desk.config = desk.config.replace("'IV'", "'IV', '90d' = 'FAR', '30d@90%' = 'LOW'");
    let at_the_money = ((0.04 * 30.0 + 0.0576 * 90.0) / 2.0 / 60.0_f64).sqrt();
    let found = number(&desk.books(&[])[0]["sensitivities"]["options"][0]["volatility"]);
    assert_near(found, at_the_money * 23.0 / 20.0, 1e-12);
}

#[test]
fn options_on_futures_and_currencies_carry_their_own_rates() {
    let mut desk = desk("a,S,1,call,90,2024-06-21,\n");
    let life = years(TODAY, JUNE);
    let plain = desk.config.clone();
    for (keys, carry, size) in [
        ("kind = 'future'\nmultiplier = 50\nrate = 0.05", 0.0, 50.0),
        (
            "kind = 'fx'\nbase_currency = 'USD'\ncurrency = 'JPY'\nrate = 0.05\ndividend_yield = 0.08",
            -0.03,
            1.0,
        ),
    ] {
        desk.config = format!("{plain}{keys}");
        let forward = 100.0 * (carry * life).exp();
        let expected = size * (-0.05 * life).exp() * black(1.0, forward, 90.0, life, 0.2);
        assert_near(number(&desk.books(&[])[0]["value"]), expected, 1e-8);
    }
    // A flat par yield of 4.5% is compounded twice a year.
    desk.config = format!("{plain}rate = 'GOV'\ndividends = ['2024-03-01=2']");
    let discount = 1.0225_f64.powf(-2.0 * life);
    let expected = discount * black(1.0, 98.0 / discount, 90.0, life, 0.2);
    assert_near(number(&desk.books(&[])[0]["value"]), expected, 1e-8);
}

#[test]
fn stress_reprices_under_shocks_to_the_spot_and_to_volatility() {
    let mut desk = desk("a,S,-10,put,95,2024-06-21,0.25\n");
    let test = "[[stress]]\nname = 'crash'\nshocks = { S = -0.2, volatility = 0.6 }\n";
    let put = |spot, volatility| black(-1.0, spot, 95.0, years(TODAY, JUNE), volatility);
    for config in [desk.config.clone(), MODEL.to_owned()] {
        desk.config = config + test;
        let loss = number(&desk.books(&[])[0]["stress"][0]["loss"]);
        assert_near(loss, 10.0 * (put(80.0, 0.4) - put(100.0, 0.25)), 1e-8);
    }
}

#[test]
fn a_new_underlying_has_the_volatility_of_its_option_and_not_that_of_the_factor() {
    let whole = desk("a,S,-100,put,100,2024-03-15,\n");
    let expected = risk(&whole.books(&[])[0], "var");
    let days = Market::new().0;
    for closes in [1, 3] {
        let first = days[DAYS - closes].date.to_string();
        let is_kept = |row: &&str| !row.contains(",S,") || **row >= *first;
        let prices = whole.prices.lines().filter(is_kept).collect::<Vec<_>>().join("\n");
        let young = Desk { prices, ..desk("a,S,-100,put,100,2024-03-15,\n") };
        let book = &young.books(&[])[0];
        assert_warns(book, "filled by the automatic rule");
        // At 20% a year the stock moves by 1.26% a day, where it really has by 1.1%, and the factor by 3.6%.
        assert_near(risk(book, "var") / expected, 1.1, 0.35);
    }
}

#[test]
fn a_new_stock_borrows_its_volatility_from_no_implied_volatility_and_no_yield() {
    let var = |other: &str| {
        let header = "symbol,quantity,underlying,type,strike,expiry,curve,coupon,maturity";
        let mut desk = Desk::holding(&format!("{header}\nNEW,1e6,,,,,,,\n{other}\n"));
        let mut market = Market::new();
        // Yields near zero move by a large share of their level.
        market.0.iter_mut().for_each(|day| day.yields = day.yields.map(|rate| rate - 4.4));
        desk.prices = market.csv(0..DAYS) + "2024-02-15,NEW,1\n";
        risk(&desk.books(&[])[0], "var")
    };
    // `S` moves by less than the least that is assumed, so beside it `NEW` borrows nothing.
    let expected = var("S,1,,,,,,,");
    for other in ["P,-1,S,put,100,2024-06-21,,,", "B,100,,,,,GOV,1,2034-02-15"] {
        assert_near(var(other) / expected, 1.0, 0.1);
    }
}

#[test]
fn the_tables_are_the_same_without_the_forecasts_of_past_days() {
    let mut desk = desk("a,S,-30,put,95,2024-06-21,\na,NEW,1000,,,,\nb,Y2,5,,,,\nb,S,5,,,,\n");
    // `NEW` is nearly warm at the end, which only a book that has never had a forecast waits for.
    let days = Market::new().0;
    let listed =
        days[DAYS - 95..].iter().map(|day| format!("{},NEW,{}\n", day.date, day.volatility));
    let kept = desk.prices.lines().filter(|row| !row.starts_with("2023-12-26,Y2"));
    let late = days[DAYS - 150].date.to_string();
    desk.prices =
        kept.filter(|row| **row >= *late).map(|row| format!("{row}\n")).chain(listed).collect();
    let scratch = crate::support::Scratch::new();
    let quick = desk.run("forecast", &[]).stdout;
    assert_eq!(quick.matches("What drives VaR").count(), 2, "{quick}");
    assert_eq!(quick, desk.run("forecast", &["--report", &scratch.path("report.html")]).stdout);
}

#[test]
fn a_strike_in_another_unit_is_warned_of() {
    let book = &desk("a,S,1,call,10000,2024-06-21,\na,S,1,put,100,2024-06-21,\n").books(&[])[0];
    assert_warns(book, "check that both are in one unit");
}

#[test]
fn bad_terms_are_named() {
    for (row, words) in [
        ("a,S,1,call,,2024-06-21,", "without all its terms"),
        ("a,S,1,,100,2024-06-21,", "without all its terms"),
        ("a,S,1,call,-5,2024-06-21,", "the strike is -5"),
        ("a,S,1,call,100,soon,", "the expiry `soon`"),
        ("a,S,1,call,100,2024-06,", "the expiry `2024-06` cannot be read as a day"),
        ("a,S,1,call,100,Jun 2024,", "cannot be read as a day"),
        ("a,S,1,call,100,03/04/2024,", "in two ways"),
        ("a,S,1,call,100,2024-06-21,20", "0.2 for 20%"),
        ("a,T,1,call,100,2024-06-21,", "T, the underlying of"),
    ] {
        desk(row).run("forecast", &[]).assert_refused(&["line 2", words]);
    }
}
