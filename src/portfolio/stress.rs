//! A portfolio's positions under the moves of stress tests.

use std::collections::BTreeSet;

use super::factor::FactorState;
use super::holdings::{Holding, named};
use super::risk::PortfolioRisk;
use super::stress_report::{Proxy, StressResult, StressedPosition};
use crate::instrument::{Exposure, FactorMove};
use crate::market::Symbol;
use crate::numeric::scalar::root;
use crate::scenario::{Borrowed, DateSpan, Market, MarketFactor, Moves};
use crate::series::SeriesState;
use crate::settings::{ALL_VOLATILITIES, SettingsBySymbol, Shock, StressScenario, StressTest};

/// The share of the gross value that must have a history of its own, or a declared one, for a built-in
/// episode to be shown.
const LEAST_WITH_HISTORY: f64 = 0.25;
/// The share of a price by which it is moved to find a sensitivity.
const NUDGE: f64 = 1e-6;
/// The furthest that a reverse test looks, in standard deviations.
const MOST_SIGMAS: f64 = 1e4;

/// Runs stress tests on one portfolio.
pub(super) struct StressTester<'a> {
    name: &'a Symbol,
    risk: &'a PortfolioRisk,
    /// The most of the gross value that a loss may leave out.
    most_unpriced: f64,
    market: Market<'a>,
    /// Each holding's exposure to the market's factors, unless nothing moves it.
    exposures: Vec<Option<Exposure>>,
}

/// All that a portfolio is stressed from.
#[derive(Clone, Copy)]
pub(super) struct StressSubject<'a> {
    pub name: &'a Symbol,
    pub risk: &'a PortfolioRisk,
    pub factors: &'a [FactorState],
    pub settings: &'a SettingsBySymbol,
    pub most_unpriced: f64,
}

fn lacks_volatility_factor(exposure: &Exposure) -> bool {
    exposure.factors.contract.as_ref().is_some_and(|contract| contract.lacks_volatility_factor())
}

impl<'a> StressTester<'a> {
    /// `others` are series that the portfolio does not follow, from which shocks may spread.
    pub(super) fn new(subject: StressSubject<'a>, others: &'a [SeriesState]) -> Self {
        let StressSubject { name, risk, factors, settings, most_unpriced } = subject;
        let next = risk.next_period.as_ref().ok().and_then(Option::as_ref);
        let completed = next.map_or(&[][..], |next| next.simulation.completed());
        let contracts =
            || risk.holdings.iter().filter_map(|it| it.exposure.factors.contract.as_ref());
        let underlyings: BTreeSet<usize> = contracts().filter_map(|it| it.underlying()).collect();
        let volatilities: BTreeSet<usize> =
            contracts().flat_map(|it| it.volatility_factors()).collect();
        let followed = factors.iter().enumerate().filter_map(|(index, factor)| {
            let observed = &**factor.settled.as_ref()?;
            let simulated = risk.simulated_factors.binary_search(&index).ok();
            let filled = simulated.and_then(|rank| completed.get(rank));
            Some(MarketFactor {
                symbol: &factor.symbol,
                observed,
                known_moves: next
                    .zip(simulated)
                    .and_then(|(it, rank)| it.simulation.known_moves(rank)),
                filled: filled.map_or(observed, |filled| &filled.history),
                is_filled_by_rule: filled.is_some_and(|filled| filled.is_automatic),
                is_price: underlyings.contains(&index)
                    || risk.holding(&factor.symbol).is_some_and(|it| it.valuation().is_none()),
                is_volatility: volatilities.contains(&index),
            })
        });
        let added = others.iter().filter_map(|series| {
            let observed = series.last_close.as_ref()?;
            Some(MarketFactor {
                symbol: &series.symbol,
                observed,
                known_moves: None,
                filled: observed,
                is_filled_by_rule: false,
                is_price: false,
                is_volatility: false,
            })
        });
        let mut all: Vec<MarketFactor<'a>> = followed.chain(added).collect();
        all.sort_by_key(|factor| factor.symbol);
        all.dedup_by_key(|factor| factor.symbol);
        let mut market = Market { factors: all, wanted: Vec::new(), settings };

        let in_market = |holding: &Holding| {
            let mut exposure =
                holding.exposure.following(|factor| market.index_of(&factors[factor].symbol))?;
            // A stress test takes no time.
            if let Some(contract) = &mut exposure.factors.contract {
                contract.until = contract.valuation.timeline.today;
            }
            Some(exposure)
        };
        let exposures: Vec<Option<Exposure>> = risk.holdings.iter().map(in_market).collect();
        let mut sizes = vec![None::<f64>; market.factors.len()];
        for (exposure, holding) in exposures.iter().zip(&risk.holdings) {
            for factor in exposure.iter().flat_map(|exposure| exposure.factors.all()) {
                *sizes[factor].get_or_insert(0.0) += holding.value.abs();
            }
        }
        market.wanted = (0..sizes.len()).filter(|&factor| sizes[factor].is_some()).collect();
        market.wanted.sort_by(|&left, &right| {
            sizes[right].unwrap_or(0.0).total_cmp(&sizes[left].unwrap_or(0.0))
        });
        Self { name, risk, most_unpriced, market, exposures }
    }

    pub(super) fn run(&self, test: &StressTest) -> StressResult {
        let mut result = StressResult::of(test, self.name);
        match self.losses(&test.scenario, &mut result) {
            Ok(()) => {
                let of_loss = result.loss.zip(result.limit).map(|(loss, limit)| loss / limit);
                let of_sigmas = result.min_sigmas.zip(result.sigmas);
                let of_sigmas = of_sigmas.map(|(least, sigmas)| least / sigmas);
                result.limit_usage = result.limit_usage.or(of_loss).or(of_sigmas);
                result
            }
            Err(reason) => {
                StressResult { reason: Some(reason), ..StressResult::of(test, self.name) }
            }
        }
    }

    /// The outcome of a built-in episode, if enough of the portfolio has a history that reaches it.
    pub(super) fn run_episode(&self, episode: &StressTest) -> Option<StressResult> {
        let result = self.run(episode);
        let guessed = result.proxies.iter().filter(|proxy| !proxy.declared);
        let guessed = guessed.filter_map(|proxy| self.risk.holding(&proxy.symbol));
        let has_history = self.risk.share_of(guessed) <= 1.0 - LEAST_WITH_HISTORY;
        (result.loss.is_some() && has_history && !self.market.wanted.is_empty()).then_some(result)
    }

    fn losses(&self, scenario: &StressScenario, result: &mut StressResult) -> Result<(), String> {
        if let Some(reason) = self.risk.reason().filter(|_| self.risk.lacks_prices) {
            return Err(reason.to_owned());
        }
        let mut inferred = BTreeSet::new();
        let mut volatility_shock = None;
        let moves = match scenario {
            &StressScenario::Historical { from, to } => {
                self.market.replay(DateSpan { from, to })?
            }
            StressScenario::Shocks { moves, spreads } => {
                let shocked = self.market.shock(moves, *spreads)?;
                inferred.extend(shocked.spread_to);
                result.unused_shocks = shocked.unused;
                let lacks_factor = self.exposures.iter().flatten().any(lacks_volatility_factor);
                if let Some(&Shock::Share(share)) =
                    moves.get(ALL_VOLATILITIES).filter(|_| lacks_factor)
                {
                    volatility_shock = Some(share);
                    result.unused_shocks.retain(|name| name != ALL_VOLATILITIES);
                }
                shocked.moves
            }
            &StressScenario::Reverse { loss } => {
                let direction = self.market.adverse_direction(&self.sensitivities())?;
                let Some(sigmas) = self.sigmas_to_lose(loss, &direction) else {
                    // A loss that cannot happen is as far from its limit as can be.
                    result.reason = Some("no likely move of the prices loses so much".to_owned());
                    result.limit_usage = result.min_sigmas.map(|_| 0.0);
                    return Ok(());
                };
                result.sigmas = Some(sigmas);
                self.moves_along(&direction, sigmas)
            }
        };
        inferred.extend(moves.borrowed.iter().map(|borrowed| borrowed.factor));
        result.proxies = moves.borrowed.iter().map(|borrowed| self.proxy(borrowed)).collect();
        result.proxies.sort_by(|left, right| left.symbol.cmp(&right.symbol));
        self.revalue(&moves, &inferred, volatility_shock, result)
    }

    fn proxy(&self, borrowed: &Borrowed) -> Proxy {
        Proxy {
            symbol: self.market.factors[borrowed.factor].symbol.clone(),
            proxy: self.market.factors[borrowed.from].symbol.clone(),
            beta: borrowed.beta,
            declared: borrowed.is_declared,
        }
    }

    /// An exposure's loss, if the moves of all its factors are known.
    fn loss_of(&self, exposure: &Exposure, move_of: impl Fn(usize) -> Option<f64>) -> Option<f64> {
        let factor_move = |factor: usize| FactorMove {
            from: &self.market.factors[factor].observed.snapshot,
            by: move_of(factor).unwrap_or(f64::NAN),
        };
        let is_known = exposure.factors.all().all(|factor| move_of(factor).is_some());
        Some(0.0 - exposure.pnl(factor_move)).filter(|loss| is_known && loss.is_finite())
    }

    /// Prices each holding under the moves. Those of the `inferred` factors are not their own. The
    /// `volatility_shock` is for the options whose volatility no factor moves.
    fn revalue(
        &self,
        moves: &Moves,
        inferred: &BTreeSet<usize>,
        volatility_shock: Option<f64>,
        result: &mut StressResult,
    ) -> Result<(), String> {
        let mut proxied = Vec::new();
        let mut left_out = Vec::new();
        result.positions.reserve_exact(self.exposures.len());
        for (holding, exposure) in self.risk.holdings.iter().zip(&self.exposures) {
            let symbol = holding.symbol.clone();
            let Some(mut exposure) = exposure.clone() else {
                result.positions.push(StressedPosition { symbol, price_change: None, loss: 0.0 });
                continue;
            };
            let lacks_factor = lacks_volatility_factor(&exposure);
            if let Some(contract) = exposure.factors.contract.as_mut().filter(|_| lacks_factor) {
                contract.volatility_shift = libm::log1p(volatility_shock.unwrap_or(0.0).max(-0.99));
            }
            let Some(loss) = self.loss_of(&exposure, |factor| moves.by_factor[factor]) else {
                left_out.push(holding);
                continue;
            };
            let underlying = exposure.factors.contract.as_ref().and_then(|it| it.underlying());
            let price_change = exposure.factors.price.or(underlying).and_then(|price| {
                Some(self.market.factors[price].share_of(moves.by_factor[price]?))
            });
            result.positions.push(StressedPosition { symbol, price_change, loss });
            if lacks_factor && volatility_shock.is_none()
                || exposure.factors.all().any(|factor| inferred.contains(&factor))
            {
                proxied.push(holding);
            }
        }
        if self.risk.share_of(left_out.iter().copied()) > self.most_unpriced {
            let names = named(left_out.iter().map(|holding| &holding.symbol)).unwrap_or_default();
            return Err(format!(
                "there is no history for it of {names}; add earlier prices, or name a `proxy` that has them"
            ));
        }
        result.loss = Some(result.positions.iter().fold(0.0, |sum, position| sum + position.loss));
        result.positions.sort_by(|left, right| right.loss.total_cmp(&left.loss));
        result.proxied = proxied.iter().map(|holding| holding.symbol.clone()).collect();
        result.proxied_share = self.risk.share_of(proxied.into_iter());
        let without_price = self.risk.unpriced.iter().map(|position| &position.symbol);
        let without_price = without_price.filter(|symbol| self.risk.holding(symbol).is_none());
        let without_move = left_out.iter().map(|holding| &holding.symbol);
        result.unpriced = without_price.chain(without_move).cloned().collect();
        Ok(())
    }

    /// The money that is gained for each share by which a factor's price rises.
    fn sensitivities(&self) -> Vec<f64> {
        let mut sensitivities = vec![0.0; self.market.factors.len()];
        for exposure in self.exposures.iter().flatten() {
            for nudged in exposure.factors.all().collect::<BTreeSet<_>>() {
                let by = self.market.factors[nudged].return_of(NUDGE);
                let loss =
                    self.loss_of(exposure, |factor| Some(if factor == nudged { by } else { 0.0 }));
                sensitivities[nudged] -= loss.unwrap_or(0.0) / NUDGE;
            }
        }
        sensitivities
    }

    fn moves_along(&self, direction: &[f64], sigmas: f64) -> Moves {
        let moves = self.market.factors.iter().zip(direction);
        let by_factor = moves.map(|(factor, share)| Some(factor.return_of(sigmas * share)));
        Moves { by_factor: by_factor.collect(), borrowed: Vec::new() }
    }

    /// How far along a direction the positions first lose an amount, if they ever do.
    fn sigmas_to_lose(&self, amount: f64, direction: &[f64]) -> Option<f64> {
        let excess = |sigmas: f64| {
            let moves = self.moves_along(direction, sigmas);
            let loss = |exposure| self.loss_of(exposure, |factor| moves.by_factor[factor]);
            self.exposures.iter().flatten().filter_map(loss).sum::<f64>() / amount - 1.0
        };
        let steps = std::iter::successors(Some(1.0), |sigmas| Some(1.5 * sigmas));
        let beyond = steps
            .take_while(|&sigmas| sigmas < MOST_SIGMAS)
            .find(|&sigmas| excess(sigmas) > 0.0)?;
        root(&excess, 0.0, beyond)
    }
}
