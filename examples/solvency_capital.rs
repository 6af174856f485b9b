//! The capital that a small internal model asks for, exactly and as estimated from simulation.
//! `cargo run --release --example solvency_capital`
//!
//! An insurer owes claims B at the end of the year, with log B normal around m with deviation s.
//! Its assets earn a log return R, normal around μ with deviation σ. It stays solvent if it starts
//! with at least B·exp(−R), so the capital at a confidence c is that loss's VaR:
//!
//! exp(m − μ + Φ⁻¹(c)·√(s² + σ²)).
//!
//! A real model has no such formula and is simulated. This one shows what the simulation costs.

use std::error::Error;

use rand_xoshiro::Xoshiro256PlusPlus;
use rand_xoshiro::rand_core::{Rng, SeedableRng};
use statrs::distribution::{ContinuousCDF, Normal};
use tailwatch::{Confidence, Tail, TailSize};

const RUNS: usize = 200;
const TAILS: [(&str, Tail); 4] =
    [("empirical", Tail::Empirical), ("GPD", Tail::Gpd), ("EPD", Tail::Epd), ("Hill", Tail::Hill)];

#[derive(Clone, Copy)]
struct InternalModel {
    claims_mean: f64,
    claims_deviation: f64,
    return_mean: f64,
    return_deviation: f64,
}

impl InternalModel {
    fn capital(self, confidence: Confidence) -> f64 {
        let spread = self.claims_deviation.hypot(self.return_deviation);
        let z = Normal::standard().inverse_cdf(confidence.level());
        (self.claims_mean - self.return_mean + z * spread).exp()
    }

    /// The assets that one simulated year would have needed at its start.
    fn scenario(self, random: &mut Xoshiro256PlusPlus) -> f64 {
        let mut normal = || {
            let uniform = ((random.next_u64() >> 12) as f64 + 0.5) / (1_u64 << 52) as f64;
            Normal::standard().inverse_cdf(uniform)
        };
        let claims = (self.claims_mean + self.claims_deviation * normal()).exp();
        claims / (self.return_mean + self.return_deviation * normal()).exp()
    }
}

fn main() -> Result<(), Box<dyn Error>> {
    let model = InternalModel {
        claims_mean: 5.0,
        claims_deviation: 0.4,
        return_mean: 0.05,
        return_deviation: 0.15,
    };
    let confidence = Confidence::new(0.995)?;
    let exact = model.capital(confidence);
    println!("The capital at 99.5% is {exact:.2} in closed form.\n");

    let change = |other: InternalModel| 100.0 * (other.capital(confidence) / exact - 1.0);
    let higher_mean = InternalModel { claims_mean: model.claims_mean + 0.01, ..model };
    let wider = InternalModel { claims_deviation: model.claims_deviation + 0.01, ..model };
    println!(
        "An error of 0.01 in m moves it by {:.2}%, and one in s by {:.2}%.\n",
        change(higher_mean),
        change(wider)
    );

    println!("Estimates from the largest 5% of the scenarios, over {RUNS} runs:\n");
    println!("{:>9}  {:<9}  {:>7}  {:>6}  {:>6}", "scenarios", "tail", "mean", "bias", "error");
    let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
    for scenarios in [1_000, 10_000, 100_000] {
        let mut errors = [const { Vec::new() }; TAILS.len()];
        for _ in 0..RUNS {
            let losses: Vec<f64> = (0..scenarios).map(|_| model.scenario(&mut random)).collect();
            for ((_, tail), errors) in TAILS.iter().zip(&mut errors) {
                let estimate = tail.fit(&losses, TailSize::Share(0.05))?.risk(confidence)?.var;
                errors.push(estimate / exact - 1.0);
            }
        }
        for ((name, _), errors) in TAILS.iter().zip(errors) {
            let bias = errors.iter().sum::<f64>() / RUNS as f64;
            let error =
                (errors.iter().map(|error| error * error).sum::<f64>() / RUNS as f64).sqrt();
            let mean = exact * (1.0 + bias);
            println!(
                "{scenarios:>9}  {name:<9}  {mean:>7.2}  {:>5.1}%  {:>5.1}%",
                100.0 * bias,
                100.0 * error
            );
        }
    }
    println!("\nThe error is the root mean square, as a share of the exact capital.");
    Ok(())
}
