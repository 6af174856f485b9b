//! The known distributions that a study draws from.

use serde::Serialize;

use crate::tail::{Epd, Gpd};
use crate::workbench::distribution::{
    Burr, Distribution, Excess, LogNormal, Merton, Normal, OverThreshold, Student,
};
use crate::workbench::figures::Keyed;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Family {
    /// The generalised Pareto law: --shape 0.75 --scale 1
    Gpd,
    /// Pareto's law above 1: --shape 0.5
    Pareto,
    /// The extended Pareto law above 1: --shape 0.5 --delta 0.5 --tau -1
    Epd,
    /// Burr's law: --shape 0.5 --tau -2
    Burr,
    /// The log-normal law: --mu 0 --sigma 1
    Lognormal,
    /// Student's t: --degrees 4
    T,
    /// Merton's normal law with jumps: --mu 0 --sigma 1 --jump-rate 0.1 --jump-sigma 3
    Merton,
}

#[derive(Serialize)]
pub(crate) struct Population {
    pub name: Family,
    #[serde(flatten)]
    pub parameters: Keyed<&'static str, f64>,
    #[serde(skip)]
    pub(super) distribution: Box<dyn Distribution>,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum PopulationError {
    #[error("--{} must lie from {least} to {most} for this law", .name.replace('_', "-"))]
    OutOfRange { name: &'static str, least: f64, most: f64 },
    #[error("this law has no --{}; `tailwatch study --help` lists each law's parameters", .0.replace('_', "-"))]
    Unused(&'static str),
}

impl Population {
    /// The distribution with the parameters that were given, and defaults for the rest.
    pub(crate) fn new(
        name: Family,
        given: &[(&'static str, Option<f64>)],
    ) -> Result<Self, PopulationError> {
        let mut used = Vec::new();
        let mut take = |name: &'static str, default: f64, least: f64, most: f64| {
            let value = given
                .iter()
                .find(|(key, _)| *key == name)
                .and_then(|(_, value)| *value)
                .unwrap_or(default);
            used.push((name, value));
            (least..=most).contains(&value).then_some(value).ok_or(PopulationError::OutOfRange {
                name,
                least,
                most,
            })
        };
        let distribution: Box<dyn Distribution> = match name {
            Family::Gpd => {
                let distribution = Gpd {
                    shape: take("shape", 0.75, -1.0, 3.0)?,
                    scale: take("scale", 1.0, 1e-9, 1e12)?,
                };
                Box::new(OverThreshold::whole(0.0, Excess::Gpd(distribution)))
            }
            Family::Pareto => {
                Box::new(OverThreshold::whole(1.0, Excess::Pareto(take("shape", 0.5, 0.01, 3.0)?)))
            }
            Family::Epd => {
                let shape = take("shape", 0.5, 0.01, 3.0)?;
                let tau = take("tau", -1.0, -20.0, -0.05)?;
                let delta = take("delta", 0.5, 0.999 * (1.0 / tau).max(-1.0), 1000.0)?;
                Box::new(OverThreshold::whole(1.0, Excess::Epd(Epd { shape, delta, tau })))
            }
            Family::Burr => Box::new(Burr {
                shape: take("shape", 0.5, 0.01, 3.0)?,
                tau: take("tau", -2.0, -10.0, -0.1)?,
            }),
            Family::Lognormal => Box::new(LogNormal(Normal {
                mean: take("mu", 0.0, -30.0, 30.0)?,
                deviation: take("sigma", 1.0, 0.001, 5.0)?,
            })),
            Family::T => Box::new(Student {
                location: 0.0,
                scale: 1.0,
                degrees: take("degrees", 4.0, 0.5, 500.0)?,
            }),
            Family::Merton => {
                let calm = Normal {
                    mean: take("mu", 0.0, -1e9, 1e9)?,
                    deviation: take("sigma", 1.0, 1e-9, 1e9)?,
                };
                Box::new(Merton::new(
                    calm,
                    take("jump_rate", 0.1, 0.0, 20.0)?,
                    take("jump_sigma", 3.0, 0.0, 1e9)?,
                ))
            }
        };
        match given
            .iter()
            .find(|(key, value)| value.is_some() && used.iter().all(|(name, _)| name != key))
        {
            Some((key, _)) => Err(PopulationError::Unused(key)),
            None => Ok(Self { name, parameters: Keyed(used), distribution }),
        }
    }

    /// The log-normal distribution and Merton's have tails lighter than any power, for which ξ is
    /// 0.
    pub(crate) fn shape(&self) -> f64 {
        self.distribution.shape().unwrap_or(0.0)
    }
}
