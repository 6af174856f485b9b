//! JSON as it is found in feeds and files.

use std::borrow::Cow;

/// The text with null for each bare `NaN` or `Infinity`, which Python writes but JSON lacks. As
/// null they cost one tick, and not the whole batch.
pub(crate) fn without_bare_non_numbers(text: &str) -> Cow<'_, str> {
    if !text.contains("NaN") && !text.contains("Infinity") {
        return text.into();
    }
    let mut mended = String::with_capacity(text.len());
    let mut rest = text;
    let mut in_string = false;
    let mut escaped = false;
    while let Some(character) = rest.chars().next() {
        let word = ["NaN", "Infinity", "-Infinity"]
            .into_iter()
            .find(|word| !in_string && rest.starts_with(word));
        let length = word.map_or(character.len_utf8(), str::len);
        mended.push_str(if word.is_some() { "null" } else { &rest[..length] });
        in_string ^= character == '"' && !escaped;
        escaped = in_string && character == '\\' && !escaped;
        rest = &rest[length..];
    }
    mended.into()
}
