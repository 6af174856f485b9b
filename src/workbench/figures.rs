//! Numbers that may be unknown, as JSON: each is a number, or `null` beside a `reason`.

use serde::ser::SerializeMap;
use serde::{Serialize, Serializer};

use super::interval::Interval;
use super::{Figure, Unavailable};

/// Named numbers that share one `reason` key.
#[derive(Default)]
pub(crate) struct Figures(pub Vec<(&'static str, Figure)>);

impl Serialize for Figures {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let mut map = serializer.serialize_map(None)?;
        let mut missing: Vec<(&str, Unavailable)> = Vec::new();
        for &(name, value) in &self.0 {
            let value = value.and_then(Unavailable::unless_finite);
            map.serialize_entry(name, &value.ok())?;
            missing.extend(value.err().map(|reason| (name, reason)));
        }
        if let Some(&(_, first)) = missing.first() {
            let named = missing.iter().map(|(name, reason)| format!("{name}: {reason}"));
            let reason = if missing.iter().all(|&(_, reason)| reason == first) {
                first.to_string()
            } else {
                named.collect::<Vec<_>>().join(". ")
            };
            map.serialize_entry("reason", &reason)?;
        }
        map.end()
    }
}

/// Declares a struct of numbers that may each be unknown, written as [`Figures`].
macro_rules! figures {
    ($(#[$about:meta])* $name:ident { $($(#[$attribute:meta])* $field:ident,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy)]
        pub(crate) struct $name {
            $($(#[$attribute])* pub $field: $crate::workbench::Figure,)*
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                $crate::workbench::figures::Figures(vec![$((stringify!($field), self.$field)),*])
                    .serialize(serializer)
            }
        }
    };
}
pub(super) use figures;

impl Serialize for Interval {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        Figures(vec![("lower", self.lower), ("upper", self.upper)]).serialize(serializer)
    }
}

/// Pairs that are written as a JSON object, in their order.
pub(crate) struct Keyed<K, V>(pub Vec<(K, V)>);

impl<K: Serialize, V: Serialize> Serialize for Keyed<K, V> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(key, value)| (key, value)))
    }
}

impl<K: PartialEq, V> Keyed<K, V> {
    pub(crate) fn iter(&self) -> std::slice::Iter<'_, (K, V)> {
        self.0.iter()
    }

    pub(crate) fn get(&self, wanted: K) -> Option<&V> {
        self.0.iter().find(|(key, _)| *key == wanted).map(|(_, value)| value)
    }
}
