//! How prices become returns, and returns become losses.

use serde::{Deserialize, Serialize};

use super::choices;

/// How the move from one price to the next is measured.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub(crate) enum ReturnKind {
    /// new/old − 1
    Simple,
    /// log(new/old)
    Log,
    /// new − old, for prices that can reach zero or below
    Absolute,
}

choices!(ReturnKind { Simple => "simple", Log => "log", Absolute => "absolute" });

impl ReturnKind {
    #[inline(always)]
    pub(crate) fn between(self, old: f64, new: f64) -> f64 {
        match self {
            Self::Simple => new / old - 1.0,
            Self::Log => libm::log(new / old),
            Self::Absolute => new - old,
        }
    }

    /// The price to which a return leads from `old`.
    pub(crate) fn price_after(self, old: f64, period_return: f64) -> f64 {
        match self {
            Self::Simple => old * (1.0 + period_return),
            Self::Log => old * libm::exp(period_return),
            Self::Absolute => old + period_return,
        }
    }

    /// The return over two spans in a row.
    pub(crate) fn compound(self, first: f64, second: f64) -> f64 {
        if self == Self::Simple { first + second + first * second } else { first + second }
    }

    /// A return in a form that adds up over periods.
    pub(crate) fn additive(self, period_return: f64) -> f64 {
        if self == Self::Simple {
            libm::log1p(period_return.max(-1.0 + 1e-12))
        } else {
            period_return
        }
    }

    /// The return whose [`additive`](Self::additive) form is `sum`.
    pub(crate) fn total(self, sum: f64) -> f64 {
        if self == Self::Simple { libm::expm1(sum) } else { sum }
    }

    pub(crate) fn is_relative(self) -> bool {
        self != Self::Absolute
    }
}

/// Whether a fall or a rise is the loss.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Side {
    Long,
    Short,
}

choices!(Side { Long => "long", Short => "short" });

impl Side {
    pub(crate) fn loss(self, period_return: f64) -> f64 {
        // Subtracting from zero, unlike negating, never gives −0.
        if self == Self::Long { 0.0 - period_return } else { period_return }
    }
}
