//! How more specific options are laid over more general ones.

use super::options::Options;

impl Options {
    /// These options, with `general` filling in what they leave out. If they name another calendar,
    /// its keys for when the market is open describe a different market, and are left out.
    pub(crate) fn over(self, general: Self) -> Self {
        let exchange = |options: &Self| Some(options.calendar.as_ref()?.0.0.as_ref()?.code());
        if self.calendar.is_none() || exchange(&self) == exchange(&general) {
            return self.or(general);
        }
        self.or(Self { timezone: None, hours: None, days: None, holidays: None, ..general })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::settings::{Settings, SettingsBySymbol};

    fn layered(specific: &str, general: &str) -> Settings {
        let options = |text| toml::from_str::<Options>(text).unwrap();
        options(specific).over(options(general)).resolve().unwrap()
    }

    const BY_KEYS: &str =
        "timezone = 'UTC'\nhours = '08:00-12:00'\ndays = 'sun-thu'\nholidays = '2026-07-03'";
    const AMENDED: &str = "calendar = 'XNYS'\nholidays = '2026-07-06'";

    #[test]
    fn the_more_specific_description_of_a_market_wins() {
        for (specific, general, expected) in [
            ("calendar = 'XLON'", BY_KEYS, "calendar = 'XLON'"),
            ("calendar = 'XLON'", AMENDED, "calendar = 'XLON'"),
            ("calendar = 'xnas'", AMENDED, AMENDED),
            ("calendar = 'none'", AMENDED, "calendar = 'none'"),
            ("calendar = 'XLON'", "bar = '1d'", "calendar = 'XLON'\nbar = '1d'"),
            ("hours = '04:00-20:00'", AMENDED, &format!("hours = '04:00-20:00'\n{AMENDED}")),
        ] {
            assert_eq!(Ok(layered(specific, general)), expected.parse(), "{specific}");
        }
    }

    #[test]
    fn calendars_read_back_as_printed_and_as_stored() {
        let layers = ["", BY_KEYS, AMENDED, "calendar = 'XTKS'", "calendar = 'none'"];
        let printed = |settings: &Settings| toml::to_string(&settings.resolved).unwrap();
        for general in layers {
            for specific in layers {
                let settings = layered(specific, general);
                assert_eq!(layered(&printed(&settings), &printed(&layered("", general))), settings);
                let stored = SettingsBySymbol::uniform(settings.into());
                assert_eq!(SettingsBySymbol::from_json(&stored.to_json()), Ok(stored));
            }
        }
    }

    #[test]
    fn stored_settings_need_no_calendar_key() {
        let stored = SettingsBySymbol::uniform(layered(BY_KEYS, "").into());
        // As the first release wrote them: every key of its time, and no descriptions.
        let mut options = serde_json::json!(stored.default.resolved);
        options.as_object_mut().unwrap().remove("calendar");
        let without = serde_json::json!([options, []]).to_string();
        assert!(!without.contains("calendar"));
        assert_eq!(SettingsBySymbol::from_json(&without), Ok(stored));
    }
}
