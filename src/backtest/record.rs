//! Forecasts beside the losses that followed them.

use super::ForecastPeriod;
use crate::engine::Outlook;
use crate::market::Time;
use crate::tail::{Confidence, Risk};

pub(crate) struct Record {
    pub levels: Vec<Confidence>,
    pub times: Vec<Time>,
    pub losses: Vec<f64>,
    pub volatilities: Vec<f64>,
    /// For each period in turn, one for each level.
    risks: Vec<Risk>,
}

impl Record {
    pub(super) fn new(levels: Vec<Confidence>) -> Self {
        Self {
            levels,
            times: Vec::new(),
            losses: Vec::new(),
            volatilities: Vec::new(),
            risks: Vec::new(),
        }
    }

    pub(super) fn push(&mut self, time: Time, loss: f64, outlook: &Outlook) {
        self.times.push(time);
        self.losses.push(loss);
        self.volatilities.push(outlook.volatility);
        self.risks.extend_from_slice(&outlook.risk);
    }

    pub(crate) fn periods(&self) -> impl Iterator<Item = ForecastPeriod<'_>> {
        self.risks.chunks(self.levels.len()).enumerate().map(|(index, risk)| ForecastPeriod {
            time: self.times[index],
            loss: self.losses[index],
            volatility: self.volatilities[index],
            risk,
        })
    }
}
