//! Bonds, through `forecast` and `backtest`.

use jiff::civil::date;

use super::market::{DAYS, Desk, Market, assert_near, assert_warns, number, risk};

const HEADER: &str = "symbol,quantity,curve,coupon,maturity\n";

fn desk(rows: &str) -> Desk {
    Desk::holding(&format!("{HEADER}{rows}"))
}

#[test]
fn a_bond_has_quantlibs_price_and_duration_and_a_stress_test_moves_its_curve() {
    let mut desk = desk("TEN,1000000,GOV,4,2034-02-15\n");
    desk.config += "[[stress]]\nname = 'rally'\nshocks = { GOV = '-50bp' }\n";
    let book = &desk.books(&[])[0];
    assert_near(number(&book["value"]), 960_090.72, 0.01);
    let sensitivities = &book["sensitivities"];
    assert_near(number(&sensitivities["bonds"][0]["duration"]), 8.115_206, 1e-6);
    let points = sensitivities["dv01"].as_array().unwrap();
    assert_eq!([&points[0]["tenor"], &points[1]["tenor"]], ["2y", "10y"]);
    let dv01: f64 = points.iter().map(|point| number(&point["dv01"])).sum();
    assert_near(dv01, 96.009_072 * 8.115_206, 1e-3);
    assert_near(number(&book["stress"][0]["loss"]), 960_090.72 - 1e6, 0.01);
    // Its yield moves by about 5 basis points a day.
    assert!((8.0..25.0).contains(&(risk(book, "var") / dv01)));
}

#[test]
fn risk_is_the_same_at_negative_yields_as_far_as_the_dv01_is() {
    let mut market = Market::new();
    market.0.iter_mut().for_each(|day| day.yields = day.yields.map(|rate| rate - 4.6));
    let usual = desk("ZERO,1000000,GOV,0,2026-02-15\n");
    let negative = Desk { prices: market.csv(0..DAYS), ..desk("ZERO,1000000,GOV,0,2026-02-15\n") };
    let [usual, negative] = [usual, negative].map(|desk| desk.books(&[]).remove(0));
    assert_near(number(&negative["value"]), 1e6 / 0.9995_f64.powi(4), 1e-4);
    let in_basis_points =
        |book| risk(book, "var") / number(&book["sensitivities"]["bonds"][0]["dv01"]);
    // The higher yield earns a fraction of a basis point a day.
    assert_near(in_basis_points(&negative) - in_basis_points(&usual), 0.63, 0.1);
}

#[test]
fn coupons_and_the_repayment_are_no_loss() {
    let maturity = date(2024, 1, 31);
    let desk = desk(&format!("OLD,1000000,GOV,8,{maturity}\n"));
    let losses = desk.losses();
    // Nothing is at risk on its last day.
    assert_eq!(losses.last().unwrap().0, maturity.yesterday().unwrap());
    assert!(losses.iter().any(|&(day, _)| day == date(2023, 7, 31)));
    assert!(losses.iter().all(|(_, loss)| loss.abs() < 3000.0));
    let book = &desk.books(&[])[0];
    assert_eq!(book["value"], 1e6);
    assert_warns(book, "OLD matured on 2024-01-31");
}

#[test]
fn a_spread_adds_to_the_yields_and_a_point_that_has_stopped_is_left_out() {
    let mut desk = desk("CORP,1000000,GOV,6,2034-02-15\n");
    for (index, day) in Market::new().0.iter().enumerate() {
        desk.prices += &format!("{},BBB,{}\n", day.date, day.volatility * 0.075);
        desk.prices.extend((index < 200).then(|| format!("{},Y5,{}\n", day.date, day.spot / 10.0)));
    }
    desk.config = desk.config.replace("'Y2',", "'Y2', '5y' = 'Y5',")
        + "[[instrument]]\nsymbol = 'CORP'\nspread = 'BBB'\n";
    let book = &desk.books(&[])[0];
    assert_near(number(&book["value"]), 1e6, 1e-4);
    assert_warns(book, "the curve GOV is made without Y5");
    assert_eq!(book["sensitivities"]["dv01"][0]["curve"], "BBB");
}

#[test]
fn a_maturity_is_read_as_spreadsheets_write_it() {
    let rows = ["2054-11-15", "15-Nov-54", "11/15/54", "56568"].into_iter().enumerate();
    let rows: String = rows.map(|(row, date)| format!("B{row},100,GOV,4,{date}\n")).collect();
    let book = &desk(&rows).books(&[])[0];
    let bonds = book["sensitivities"]["bonds"].as_array().unwrap();
    assert_eq!(bonds.len(), 4);
    assert!(bonds.iter().all(|bond| bond["clean_price"] == bonds[0]["clean_price"]), "{bonds:?}");
}

#[test]
fn bad_terms_and_a_missing_curve_are_named() {
    for (row, words) in [
        ("B,1,UST,4,2030-01-15", "there is no curve UST"),
        ("B,1,GOV,,2030-01-15", "needs its `coupon`"),
        ("B,1,GOV,4,", "needs its `maturity`"),
        ("B,1,GOV,425,2030-01-15", "the coupon is 425"),
    ] {
        desk(row).run("forecast", &[]).assert_refused(&["line 2", words]);
    }
    let mut desk = desk("B,1,GOV,4,2030-01-15");
    desk.config = desk.config.replace("'2y'", "'two'");
    desk.run("forecast", &[]).assert_refused(&["curve GOV", "`two` is no tenor"]);
}
