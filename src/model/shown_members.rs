//! A blend's members as of one forecast.

use std::fmt;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use super::blend::Blend;
use super::summary::MemberForecast;
use crate::numeric::copy_on_write::CopyOnWrite;
use crate::settings::Settings;

/// The members behind a forecast. They share the series' own fits and are described only when asked, since a
/// description of each would take 2 kB for every series.
#[derive(Clone)]
pub(crate) struct ShownMembers {
    pub(super) blend: CopyOnWrite<Blend>,
    pub(super) time_of_day_factor: f64,
    /// How far the pooled filter rests on highs and lows, if a member has it.
    pub(super) range_weight: Option<f64>,
    pub(super) settings: Arc<Settings>,
}

impl ShownMembers {
    /// Each member's own forecast.
    pub(crate) fn forecasts(&self) -> Vec<MemberForecast> {
        self.blend.member_forecasts(self.time_of_day_factor, self.range_weight, &self.settings)
    }
}

impl Serialize for ShownMembers {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.forecasts().serialize(serializer)
    }
}

impl PartialEq for ShownMembers {
    fn eq(&self, other: &Self) -> bool {
        self.forecasts() == other.forecasts()
    }
}

impl fmt::Debug for ShownMembers {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.forecasts().fmt(formatter)
    }
}
