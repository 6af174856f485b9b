//! A book of options, bonds and cash on the page, in a real browser.

use super::market::{CURVE, DAYS, MODEL, Market, STOCK};
use crate::support::Scratch;
use crate::support::browser::Browser;
use crate::support::daemon::Daemon;

const BOOK: &str = "[[instrument]]\nsymbol = 'USD'\nkind = 'cash'
[[portfolio]]\nname = 'book'\npositions = [
    { symbol = 'S', quantity = 10 }, { symbol = 'USD', quantity = 500 },
    { symbol = 'S240621P00095000', quantity = -3 },
    { symbol = 'TEN', quantity = 1e6, curve = 'GOV', coupon = 4, maturity = 2034-02-15 }]\n";
const LINKS_ONLY_THE_STOCK: &str =
    "[...new Set(all('table a[href*=symbol]').map((link) => link.textContent))].join() === 'S'";

#[test]
#[ignore = "needs chromium"]
fn the_page_shows_contracts_and_links_only_to_series_that_exist() {
    let scratch = Scratch::new();
    let config = scratch.write("desk.toml", format!("{MODEL}{CURVE}{STOCK}{BOOK}"));
    let prices = scratch.write("prices.csv", Market::new().csv(0..DAYS));
    let daemon = Daemon::start(&["run", "--config", &config, "--history", &prices]);
    let mut page = Browser::open(&format!("http://{}/#portfolio=book", daemon.address));
    // The bond's clean price is QuantLib's, and the option's volatility the factor's.
    page.await_text("96.009");
    page.await_text("20.0%");
    page.await_true(LINKS_ONLY_THE_STOCK);

    page.press("[data-view=stress]", "");
    page.await_text("None is configured");
    page.press("[name=shocks]", "GOV -50bp");
    page.await_text("-39,909");
    page.await_true(LINKS_ONLY_THE_STOCK);
}
