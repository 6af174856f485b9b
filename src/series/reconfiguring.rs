//! A change of a series' settings.

use super::edits::CloseEdits;
use super::model_change::ModelChange;
use super::restating::Revision;
use super::state::Series;
use super::step::SeriesContext;
use super::update::Cause;
use crate::model::IntradaySeasonality;
use crate::settings::Settings;

impl Series {
    /// Moves from `old` settings to those of the context, which must give the same kind of return.
    /// A new model is fitted here, unless it has been `prepared`.
    pub(crate) fn reconfigure(
        &mut self,
        old: &Settings,
        prepared: Option<ModelChange>,
        context: &mut SeriesContext<'_>,
    ) {
        let new = context.settings;
        self.sampler.paid_until = self.sampler.latest_moment();
        self.due_session = None;
        let is_usable = |change: &ModelChange| {
            ModelChange::is_needed(self, old, new) && change.can_follow(self, new)
        };
        if let Some(change) = prepared.filter(is_usable) {
            self.adopt(change, old, context);
            self.announce_restatement(Vec::new(), true, context);
        } else {
            let closes = &CloseEdits::new();
            self.restate(&Revision { closes, cause: Cause::Action, old, as_of: None }, context);
        }
        let before = &old.sampling.calendar;
        let after = &new.sampling.calendar;
        if before.hours != after.hours || before.session_zone() != after.session_zone() {
            // The slots of the day no longer mean what they did.
            *self.model.seasonality = IntradaySeasonality::default();
            self.revisable.earlier_models.clear();
        }
        self.revision += 1;
        if old.alerts != new.alerts || old.feed != new.feed || self.is_live {
            self.review(context);
        }
    }
}
