//! A test that stays valid however often one looks, after Wang, Wang and Ziegel's "E-backtesting".
//!
//! Each period gives an e-statistic with a mean of at most 1 unless risk is understated:
//! [L > VaR]/a for VaR, and (L − VaR)₊/(a(ES − VaR)) for ES. Betting a share λ on it multiplies
//! one's wealth by 1 − λ + λe. By Ville's inequality, the wealth of a gambler who starts with 1
//! ever reaches 100 with a probability of at most 1%.
//!
//! The paper learns λ from all past periods, which reacts slowly to a model that fails after years
//! of success. Here the wealth is split over fixed bets and over every period at which to start.

use serde::{Deserialize, Serialize};

use super::{NO_FORECASTS, TestResult};
use crate::tail::{Confidence, Risk};

/// The e-value at which the model is said to be failing.
pub(crate) const ALARM: f64 = 100.0;
/// λ in units of a: the best bets against breach rates of about 1.5, 2.5 and 5 times a.
const STAKES: [f64; 3] = [0.5, 1.5, 4.0];
/// The periods within which half of the reserve is staked. Half of all the wealth is staked at
/// once.
const RESERVE_HALF_LIFE: f64 = 2000.0;
/// The cap on wealth. Giving away what lies beyond it keeps the test valid, and lets the alarm end
/// once the model works.
const LARGEST_WEALTH: f64 = 1e5;

/// The wealth of a gambler who bets that risk is understated.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(crate) struct EProcess {
    /// The wealth that rides on each of the fixed bets.
    pub staked: [f64; STAKES.len()],
    pub periods: u64,
}

/// The e-statistic of VaR, times a.
pub(crate) fn var_payoff(is_breach: bool) -> f64 {
    f64::from(is_breach)
}

/// The e-statistic of ES, times a.
pub(crate) fn es_payoff(risk: Risk, loss: f64) -> f64 {
    if risk.is_breached_by(loss) { (loss - risk.var) / (risk.es - risk.var).max(0.0) } else { 0.0 }
}

impl EProcess {
    fn reserve(&self) -> f64 {
        if self.periods == 0 { 1.0 } else { 0.5 / (1.0 + self.periods as f64 / RESERVE_HALF_LIFE) }
    }

    pub(crate) fn bet(&mut self, payoff: f64, confidence: Confidence) {
        let probability = confidence.tail_probability();
        let reserve = self.reserve();
        self.periods += 1;
        let fresh = (reserve - self.reserve()) / STAKES.len() as f64;
        for (wealth, stake) in self.staked.iter_mut().zip(STAKES) {
            let stake = stake.min(0.5 / probability);
            *wealth =
                ((*wealth + fresh) * (1.0 + stake * (payoff - probability))).min(LARGEST_WEALTH);
        }
    }

    pub(crate) fn e_value(&self) -> f64 {
        self.reserve() + self.staked.iter().sum::<f64>()
    }
}

/// The e-value of VaR and ES together. The mean of two e-values is one too.
pub(crate) fn combined(var: &EProcess, es: Option<&EProcess>) -> f64 {
    es.map_or(var.e_value(), |es| 0.5 * (var.e_value() + es.e_value()))
}

/// The e-value after each period.
pub(crate) fn path(risks: &[Risk], losses: &[f64], has_es: bool) -> Vec<f64> {
    let mut var = EProcess::default();
    let mut es = EProcess::default();
    let step = |(&risk, &loss): (&Risk, &f64)| {
        var.bet(var_payoff(risk.is_breached_by(loss)), risk.confidence);
        es.bet(es_payoff(risk, loss), risk.confidence);
        combined(&var, has_es.then_some(&es))
    };
    risks.iter().zip(losses).map(step).collect()
}

/// The test whose statistic is the largest e-value so far, and whose p-value is its inverse.
pub(crate) fn test(path: &[f64]) -> TestResult {
    let largest = path.iter().copied().reduce(f64::max);
    largest
        .map_or(TestResult::absent(NO_FORECASTS), |largest| TestResult::new(largest, 1.0 / largest))
}
