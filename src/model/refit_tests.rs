//! The refit that stops early, against one that runs until it has converged.

use crate::numeric::lanes::assert_paths_agree;
use crate::numeric::testing::market_column;
use crate::tail::{Confidence, Losses, Tail, TailRequest, TailScratch, TailSize};
use crate::volatility::{
    Estimator, Filter, Likelihood, Mean, Precision, Sample, VolatilityModel, WantedResiduals,
};

const REQUEST: TailRequest = TailRequest {
    tail: Tail::Gpd,
    size: TailSize::Share(0.1),
    widest: 0.01,
    shrinks: false,
    pads: false,
};

#[derive(Clone, Copy, Debug)]
struct Case {
    model: VolatilityModel,
    window: usize,
}

/// `garch-gpd`, the fitted members of `blend`, and a model with a mean.
fn cases() -> [Case; 4] {
    let case = |filter, mean, likelihood, window| Case {
        model: VolatilityModel::new(filter, mean, likelihood),
        window,
    };
    [
        case(Filter::Garch, Mean::Zero, Likelihood::Normal, 1000),
        case(Filter::Gjr, Mean::Zero, Likelihood::Normal, 2500),
        case(Filter::Tgarch, Mean::Zero, Likelihood::StudentT, 500),
        case(Filter::Garch, Mean::Ar1, Likelihood::StudentT, 1000),
    ]
}

fn returns_of(prices: &[f64]) -> Vec<f64> {
    prices.windows(2).map(|pair| pair[1] / pair[0] - 1.0).collect()
}

fn wti_returns() -> Vec<f64> {
    let rows = include_str!("../../examples/data/wti.csv").lines();
    returns_of(&rows.filter_map(|row| row.split_once(',')?.1.parse().ok()).collect::<Vec<_>>())
}

/// The 99% VaR after each return from the 250th on.
fn vars(Case { model, window }: Case, returns: &[f64], stops_early: bool) -> Vec<f64> {
    let mut estimator = Estimator::new(model);
    let mut sample = Sample::default();
    let mut residuals = Vec::new();
    let mut scratch = TailScratch::default();
    let mut last_tail = None;
    let var = |end: usize| {
        let window = &returns[end.saturating_sub(window)..end];
        sample.load(window, model.mean).unwrap();
        let previous = last_tail.as_ref().filter(|_| stops_early);
        let fit = if stops_early {
            let largest = REQUEST.needs(window.len(), previous);
            let wanted = WantedResiduals { sign: -1.0, largest };
            estimator.fit_with(Precision::Forecast, &sample, wanted, &mut residuals)
        } else {
            estimator.fit(&sample, -1.0, &mut residuals)
        };
        let fit = fit.unwrap();
        let losses = Losses { values: &residuals, sample_size: window.len() };
        let tail = last_tail.insert(REQUEST.fit_largest(losses, previous, &mut scratch).unwrap());
        fit.volatility() * tail.risk(Confidence::P99).unwrap().var - fit.expected_return()
    };
    (250..=returns.len()).map(var).collect()
}

fn assert_close_on_nearly_all_periods(series: &[Vec<f64>]) {
    for case in cases() {
        let mut periods = 0;
        let mut misses = 0;
        for returns in series {
            let pairs = vars(case, returns, true).into_iter().zip(vars(case, returns, false));
            periods += pairs.len();
            misses += pairs.filter(|(early, exact)| (early / exact - 1.0).abs() > 1e-4).count();
        }
        assert!(1000 * misses <= periods, "{case:?}: {misses} of {periods}");
    }
}

#[test]
fn an_early_stop_keeps_the_var_of_the_example() {
    assert_close_on_nearly_all_periods(&[wti_returns()]);
}

#[test]
#[ignore = "needs market data"]
fn an_early_stop_keeps_the_var_of_real_series() {
    let names = ["btc", "dax", "fx_ecb_chf_per_eur", "gold", "natgas", "spy", "stock_aapl", "vix"];
    let latest = |name: &str| {
        let prices = market_column(&format!("daily/{name}.csv"));
        returns_of(&prices[prices.len().saturating_sub(4000)..])
    };
    assert_close_on_nearly_all_periods(&names.map(latest));
}

#[test]
fn every_path_gives_the_same_forecasts() {
    let returns = wti_returns();
    for case in cases() {
        assert_paths_agree(|| vars(Case { window: 510, ..case }, &returns[..560], true));
    }
}
