//! Ticks that are watched as they come.

use super::event::Event;
use crate::engine::{Engine, Output, RejectedTick};
use crate::market::Tick;
use crate::series::Mode;

impl Engine {
    /// Takes ticks in the order of their times, and gives the rejected ones and then what followed
    /// from the others. The forecasts are those that [`Engine::push`] leads to, but `push` is for
    /// history and raises no alerts.
    ///
    /// The engine has no clock, so no feed is ever stale. A bar closes when a later tick of its series
    /// comes, or a later tick of any series that a portfolio holds if it is held too.
    ///
    /// ```
    /// use tailwatch::{Engine, Event, Tick};
    ///
    /// let mut engine = Engine::new("min_history = 100\nbar = '1h'".parse()?);
    /// let tick = |hour: i32, price: f64| -> Result<Tick, Box<dyn std::error::Error>> {
    ///     let time = (1_700_000_000 + hour * 3600).to_string().parse()?;
    ///     Ok(Tick::from_price("OIL".parse()?, time, price))
    /// };
    /// for hour in 0..120 {
    ///     engine.push(&tick(hour, 80.0 + f64::from(hour).sin())?)?;
    /// }
    ///
    /// // A fall of 10% is seen at once, and is judged when its bar closes.
    /// let events = engine.push_live(&[tick(120, 72.0)?]);
    /// assert!(events.iter().any(|event| matches!(event, Event::Alert(alert)
    ///     if alert.kind() == "var_breach" && alert.status() == "provisional")));
    /// let events = engine.close_periods();
    /// assert!(events.iter().any(|event| matches!(event, Event::Period { breaches, .. }
    ///     if breaches.len() == 2)));
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn push_live(&mut self, ticks: &[Tick]) -> Vec<Event> {
        let mut output = Output::default();
        let rejections = self.take_without_clock(ticks, Mode::Live, &mut output);
        let rejected = rejections.into_iter().map(|RejectedTick { index, reason }| {
            let Tick { symbol, time, .. } = &ticks[index];
            Event::Rejected { symbol: symbol.clone(), time: *time, reason }
        });
        rejected.chain(Event::all_in(output)).collect()
    }

    /// Closes every open bar and portfolio period, as at the end of a file. Ticks of later periods may
    /// follow; a tick of a closed bar is rejected as late.
    pub fn close_periods(&mut self) -> Vec<Event> {
        let mut output = Output::default();
        self.finish(Mode::Live, &mut output);
        Event::all_in(output)
    }
}
