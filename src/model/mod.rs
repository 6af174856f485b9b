//! History in, risk measures out: the members of a blend, their weights, and the time of day.

mod blend;
mod measures;
mod member;
mod no_forecast;
mod pooled;
#[cfg(test)]
mod refit_tests;
mod seasonality;
mod series_model;
mod shown_members;
mod summary;
mod tail_plot;
mod zero_run;

pub(crate) use blend::{Blend, WeightedFilter, probability_beyond};
pub(crate) use measures::RiskMeasures;
pub(crate) use member::{Member, MemberFit};
pub(crate) use no_forecast::NoForecast;
pub(crate) use pooled::{copy_pooled_residuals, pooled_periods};
pub(crate) use seasonality::{DecayingMean, Gap, IntradaySeasonality, TimeSlot};
pub(crate) use series_model::{ReturnCounts, SeriesModel};
pub(crate) use shown_members::ShownMembers;
pub(crate) use summary::FitSummary;
pub(crate) use tail_plot::TailPlot;
pub(crate) use zero_run::{LONGEST_FITTED_RUN, ZeroRun};
