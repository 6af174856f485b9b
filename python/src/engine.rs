//! The streaming engine.

use std::ffi::OsString;
use std::sync::{Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;
use tailwatch::embedded::{self, Call, StartedEngine};
use tailwatch::{Event, PortfolioError, Tick, Time};

use crate::error;
use crate::threads::{in_shared_pool, interruptibly};

/// The ticks that are taken between two looks at Ctrl-C.
const TICKS_AT_ONCE: usize = 256;

/// A tick as Python gives it.
#[derive(FromPyObject)]
struct StatedTick {
    symbol: String,
    time: String,
    value: f64,
    is_return: bool,
    high: Option<f64>,
    low: Option<f64>,
}

/// A tick, and its place in the order of times.
struct TimedTick {
    order: Option<i64>,
    tick: Tick,
}

impl StatedTick {
    fn checked(&self) -> PyResult<TimedTick> {
        let Self { symbol, time, value, is_return, high, low } = self;
        let fault = |cause: &dyn std::error::Error| {
            error::of_cause(format!("the tick of `{symbol}` at `{time}`: {cause}"))
        };
        let new = if *is_return { Tick::from_return } else { Tick::from_price };
        let time: Time = time.parse().map_err(|cause| fault(&cause))?;
        let mut tick = new(symbol.parse().map_err(|cause| fault(&cause))?, time, *value);
        if let Some((high, low)) = high.zip(*low) {
            tick = tick.with_range(high, low);
        }
        Ok(TimedTick { order: time.unix_nanoseconds(), tick })
    }
}

/// An engine, and the events that Python has yet to take. They wait here so that Ctrl-C loses none.
#[pyclass(frozen, module = "tailwatch._native")]
pub(crate) struct Engine {
    engine: Mutex<tailwatch::Engine>,
    events: Mutex<Vec<Event>>,
}

impl Engine {
    fn new(engine: tailwatch::Engine, events: Vec<Event>) -> Self {
        Self { engine: Mutex::new(engine), events: Mutex::new(events) }
    }

    fn events(&self) -> MutexGuard<'_, Vec<Event>> {
        self.events.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Works on the engine without Python's lock. The engine's own is taken outside the pool, whose
    /// threads might otherwise start a second call while they wait within the first.
    fn with<T: Send>(
        &self,
        python: Python<'_>,
        work: impl FnOnce(&mut tailwatch::Engine) -> T + Send,
    ) -> PyResult<T> {
        let mut guard = pyo3::sync::MutexExt::lock_py_attached(&self.engine, python)
            .map_err(|_| error::of_cause("an earlier call failed midway; restore the engine"))?;
        let engine = &mut *guard;
        in_shared_pool(python, || work(engine))
    }

    fn change(
        &self,
        python: Python<'_>,
        work: impl FnOnce(&mut tailwatch::Engine) -> Result<Vec<Event>, PortfolioError> + Send,
    ) -> PyResult<()> {
        let outcome = self.with(python, |engine| work(engine).map(|new| self.events().extend(new)));
        outcome?.map_err(error::of_cause)
    }
}

#[pymethods]
impl Engine {
    /// A new engine, and the lines that its start printed.
    #[staticmethod]
    fn start(
        python: Python<'_>,
        arguments: Vec<OsString>,
        hidden_prefix: String,
    ) -> PyResult<(Self, Vec<String>)> {
        let work = move |stop| embedded::start_engine(Call { arguments, hidden_prefix, stop });
        let StartedEngine { engine, events, messages } = interruptibly(python, work)?;
        Ok((Self::new(engine, events), messages))
    }

    #[staticmethod]
    fn restore(python: Python<'_>, saved: &[u8]) -> PyResult<Self> {
        let engine = in_shared_pool(python, || tailwatch::Engine::from_bytes(saved))?;
        Ok(Self::new(engine.map_err(error::of_cause)?, Vec::new()))
    }

    fn save(&self, python: Python<'_>) -> PyResult<Vec<u8>> {
        self.with(python, |engine| engine.to_bytes())
    }

    /// Takes the ticks in the order of their times, as portfolios need; or none, if one cannot be read.
    fn push(&self, python: Python<'_>, ticks: Vec<StatedTick>) -> PyResult<()> {
        let mut timed = ticks.iter().map(StatedTick::checked).collect::<PyResult<Vec<_>>>()?;
        timed.sort_by_key(|timed| timed.order);
        let ticks: Vec<Tick> = timed.into_iter().map(|timed| timed.tick).collect();
        for some in ticks.chunks(TICKS_AT_ONCE) {
            python.check_signals()?;
            self.change(python, |engine| Ok(engine.push_live(some)))?;
        }
        Ok(())
    }

    fn close_periods(&self, python: Python<'_>) -> PyResult<()> {
        self.change(python, |engine| Ok(engine.close_periods()))
    }

    fn set_portfolio(&self, python: Python<'_>, name: &str, json: &str) -> PyResult<()> {
        self.change(python, |engine| engine.set_portfolio(name, json))
    }

    fn book_trades(&self, python: Python<'_>, name: &str, json: &str) -> PyResult<()> {
        self.change(python, |engine| engine.book_trades(name, json))
    }

    fn remove_portfolio(&self, python: Python<'_>, name: &str) -> PyResult<()> {
        self.change(python, |engine| engine.remove_portfolio(name))
    }

    /// The JSON of each waiting event. That of a rejected tick gains its reason in words.
    fn take_events(&self) -> PyResult<String> {
        let as_json = |event: Event| {
            let mut json = serde_json::json!(event);
            if let Event::Rejected { reason, .. } = event {
                json["message"] = reason.to_string().into();
            }
            json
        };
        let events: Vec<_> = std::mem::take(&mut *self.events()).into_iter().map(as_json).collect();
        serde_json::to_string(&events).map_err(error::of_cause)
    }

    fn forecast(&self, python: Python<'_>, symbol: &str) -> PyResult<String> {
        self.with(python, |engine| serde_json::to_string(&engine.forecast(symbol)))?
            .map_err(error::of_cause)
    }

    fn portfolio(&self, python: Python<'_>, name: &str) -> PyResult<String> {
        self.with(python, |engine| serde_json::to_string(&engine.portfolio(name)))?
            .map_err(error::of_cause)
    }

    fn risk(&self, python: Python<'_>) -> PyResult<String> {
        self.with(python, |engine| embedded::risk_json(engine))?.map_err(error::of_cause)
    }

    fn takes_dates(&self, python: Python<'_>, symbol: &str) -> PyResult<bool> {
        self.with(python, |engine| embedded::takes_dates(engine, symbol))
    }
}
