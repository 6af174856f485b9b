//! How stored types are declared, written and read.

use minicbor::{Decode, Encode};

use crate::storage::error::DecodeError;

pub(in crate::storage) fn append(value: &impl Encode<()>, bytes: &mut Vec<u8>) {
    // Only the writer can fail, and a `Vec` does not.
    _ = minicbor::encode(value, bytes);
}

pub(in crate::storage) fn decode<'a, S: Decode<'a, ()>>(bytes: &'a [u8]) -> Result<S, DecodeError> {
    minicbor::decode(bytes).map_err(DecodeError::invalid)
}

/// Declares stored types. Those with a working type after `for` have the same fields or variants as
/// that, and get their conversions; a field that is added to it then does not compile until it is here.
macro_rules! stored {
    () => {};
    (
        $(#[$attribute:meta])*
        struct $name:ident { $($number:tt $field:ident: $kind:ty,)* }
        $($rest:tt)*
    ) => {
        $(#[$attribute])*
        #[derive(minicbor::Encode, minicbor::Decode)]
        pub(in crate::storage) struct $name {
            $(#[n($number)] pub $field: $kind,)*
        }
        stored! { $($rest)* }
    };
    (
        $(#[$attribute:meta])*
        struct $name:ident for $working:ty { $($number:tt $field:ident: $kind:ty,)* }
        $($rest:tt)*
    ) => {
        impl $crate::storage::convert::Capture<$working> for $name {
            fn capture(working: &$working) -> Self {
                Self { $($field: $crate::storage::convert::capture(&working.$field),)* }
            }
        }

        impl $crate::storage::convert::Restore<$working> for $name {
            fn restore(self) -> Result<$working, $crate::storage::error::DecodeError> {
                type Working = $working;
                Ok(Working { $($field: $crate::storage::convert::Restore::restore(self.$field)?,)* })
            }
        }
        stored! { $(#[$attribute])* struct $name { $($number $field: $kind,)* } $($rest)* }
    };
    (
        $(#[$attribute:meta])*
        enum $name:ident for $working:ty { $($number:tt $variant:ident,)* }
        $($rest:tt)*
    ) => {
        $(#[$attribute])*
        #[derive(minicbor::Encode, minicbor::Decode)]
        #[cbor(index_only)]
        pub(in crate::storage) enum $name {
            $(#[n($number)] $variant,)*
        }

        impl $crate::storage::convert::Capture<$working> for $name {
            fn capture(working: &$working) -> Self {
                type Working = $working;
                match working { $(Working::$variant => Self::$variant,)* }
            }
        }

        impl $crate::storage::convert::Restore<$working> for $name {
            fn restore(self) -> Result<$working, $crate::storage::error::DecodeError> {
                type Working = $working;
                Ok(match self { $(Self::$variant => Working::$variant,)* })
            }
        }
        stored! { $($rest)* }
    };
}
pub(super) use stored;
