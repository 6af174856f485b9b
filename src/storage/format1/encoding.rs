//! How the types of format 1 are declared and read.

use serde::de::DeserializeOwned;

use crate::storage::error::DecodeError;

pub(in crate::storage) fn decode<S: DeserializeOwned>(bytes: &[u8]) -> Result<S, DecodeError> {
    postcard::from_bytes(bytes).map_err(DecodeError::invalid)
}

/// Declares types of format 1. Those with a working type after `for` have that one's fields or
/// variants, and get their conversion. A field after `+` is one that the working type has gained since,
/// with the value that it starts at.
macro_rules! frozen {
    () => {};
    ($(#[$attribute:meta])* struct $name:ident { $($field:ident: $kind:ty,)* } $($rest:tt)*) => {
        $(#[$attribute])*
        #[derive(Clone, serde::Deserialize)]
        pub(in crate::storage) struct $name {
            $(pub $field: $kind,)*
        }
        frozen! { $($rest)* }
    };
    ($(#[$attribute:meta])* struct $name:ident for $working:ty { $($field:ident: $kind:ty,)* $(+ $added:ident: $value:expr,)* } $($rest:tt)*) => {
        impl $crate::storage::convert::Restore<$working> for $name {
            fn restore(self) -> Result<$working, $crate::storage::error::DecodeError> {
                type Working = $working;
                Ok(Working { $($field: $crate::storage::convert::Restore::restore(self.$field)?,)* $($added: $value,)* })
            }
        }
        frozen! { $(#[$attribute])* struct $name { $($field: $kind,)* } $($rest)* }
    };
    (enum $name:ident for $working:ty { $($variant:ident,)* } $($rest:tt)*) => {
        #[derive(Clone, serde::Deserialize)]
        pub(in crate::storage) enum $name {
            $($variant,)*
        }

        impl $crate::storage::convert::Restore<$working> for $name {
            fn restore(self) -> Result<$working, $crate::storage::error::DecodeError> {
                type Working = $working;
                Ok(match self { $(Self::$variant => Working::$variant,)* })
            }
        }
        frozen! { $($rest)* }
    };
}
pub(super) use frozen;
