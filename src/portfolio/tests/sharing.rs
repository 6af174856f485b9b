//! Portfolios that share their factors' scenarios.

use super::*;

const BLEND: &str = "members = ['pooled-gpd window=280', 'gjr-gpd window=300']\nmin_history = 100\n\
                     [PROXIED]\nproxy = 'A'";
/// The same series with other dates, other conversions and other ways to fill a short history.
const BOOKS: [&str; 9] = [
    "A value=5; LATE value=5",
    "A value=1; B value=-2",
    "B value=3; A value=4",
    "A value=1; LATE value=9; B value=1",
    "GAPS value=2",
    "GAPS value=2; A value=9",
    "A value=1 fx=B; GAPS value=1 fx=1/B",
    "A value=1 fx=1/B; PROXIED value=1; NEW value=1",
    "B value=1; PROXIED value=-1; NEW value=1",
];

fn book_name(index: usize) -> Symbol {
    name(&format!("book{index}"))
}

fn market() -> Vec<Tick> {
    let series = |symbol: &str, seed: u64| prices(symbol, &typical_returns(330, seed));
    let mut gaps = series("GAPS", 3);
    gaps.retain(|tick| tick.time.nanoseconds() / DAY % 17 != 3);
    in_time_order(&[
        series("A", 1),
        series("B", 2),
        gaps,
        series("LATE", 4).split_off(130),
        series("PROXIED", 5).split_off(290),
        series("NEW", 6).split_off(300),
    ])
}

/// An engine that takes on some of the books before the last day.
fn holding(books: impl Iterator<Item = usize>, ticks: &[Tick]) -> Desk {
    let (past, last_day) = ticks.split_at(ticks.partition_point(|tick| tick.time != day(330)));
    let mut desk = Desk::live(BLEND, "", past);
    for book in books {
        let change = Box::new(Change::Replace(Amendment::of(positions(BOOKS[book]))));
        let input = Input::ChangePortfolio { name: book_name(book), change, source: String::new() };
        desk.0.apply(Clock::Running(NOW), input);
    }
    desk.ticks(NOW, last_day);
    desk
}

fn portfolio(desk: &Desk, book: usize) -> &Portfolio {
    desk.0.engine.portfolios().get(book_name(book).as_str()).unwrap()
}

#[test]
fn a_portfolio_has_the_same_bits_alone_as_among_others() {
    let ticks = market();
    let shown = |desk: &Desk, book: usize| {
        let snapshot = portfolio(desk, book).snapshot(desk.0.engine.settings()).unwrap();
        assert_eq!(snapshot.full().report.reason, None, "{}", BOOKS[book]);
        serde_json::to_string(snapshot.full()).unwrap()
    };
    let together = holding(0..BOOKS.len(), &ticks);
    for (book, held) in BOOKS.iter().enumerate().rev() {
        assert_eq!(shown(&together, book), shown(&holding(book..=book, &ticks), book), "{held}");
    }
}

#[test]
fn portfolios_hold_the_scenarios_of_a_series_once() {
    let desk = holding(1..=3, &market());
    // `A` is the first exposure of each. The last book has fewer dates, which are the others' latest.
    let address = |book: usize| {
        portfolio(&desk, book).known_risk().unwrap().at_risk().unwrap().risk.vector_address(0)
    };
    assert_eq!([address(2), address(3)], [address(1); 2]);
}
