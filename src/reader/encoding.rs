//! Which encoding some bytes are in.

use std::fmt;
use std::str::FromStr;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE};

/// How many bytes are decoded at a time, and so how many tell the encoding.
pub(super) const CHUNK: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Encoding(pub &'static encoding_rs::Encoding);

impl FromStr for Encoding {
    type Err = &'static str;

    fn from_str(label: &str) -> Result<Self, Self::Err> {
        let encoding = encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        encoding
            .map(Self)
            .ok_or("give an encoding like utf-8, utf-16le, windows-1252, gbk or shift_jis")
    }
}

impl fmt::Display for Encoding {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.0.name())
    }
}

impl Encoding {
    /// The encoding of text that starts with these bytes, and the evidence for it.
    pub(super) fn detect(start: &[u8]) -> (Self, &'static str) {
        if let Some((encoding, _)) = encoding_rs::Encoding::for_bom(start) {
            return (Self(encoding), "its byte-order mark");
        }
        let zeros =
            |parity: usize| start.iter().skip(parity).step_by(2).filter(|&&byte| byte == 0).count();
        for (encoding, high, low) in
            [(UTF_16LE, zeros(1), zeros(0)), (UTF_16BE, zeros(0), zeros(1))]
        {
            if high > start.len() / 3 && low < high / 10 {
                return (Self(encoding), "every other byte is zero");
            }
        }
        // The last character may be cut short by the end of the sample.
        if std::str::from_utf8(start)
            .err()
            .is_none_or(|error| error.error_len().is_none() && start.len() == CHUNK)
        {
            return (Self(UTF_8), "its bytes are valid as that");
        }
        // Text in a code page is next to never valid UTF-8 for long, so a stray byte is only that.
        let mut valid = 0;
        let mut invalid = 0;
        for chunk in start.utf8_chunks() {
            valid += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
            invalid += chunk.invalid().len();
        }
        if valid > 3 * invalid {
            return (Self(UTF_8), "nearly all of its bytes are valid as that");
        }
        // A header of a few words is too little for statistics, but its words can be recognised.
        let familiar = |encoding: &'static encoding_rs::Encoding| {
            let (text, _) = encoding.decode_without_bom_handling(&start[..start.len().min(2048)]);
            text.split([',', ';', '\t', '\r', '\n'])
                .filter(|name| !name.is_ascii() && super::names::is_known_name(name))
                .count()
        };
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(start, false);
        use encoding_rs::{BIG5, EUC_KR, GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};
        let candidates = [
            WINDOWS_1252,
            WINDOWS_1251,
            GBK,
            BIG5,
            SHIFT_JIS,
            EUC_KR,
            detector.guess(None, Utf8Detection::Deny),
        ];
        (
            Self(
                candidates.into_iter().max_by_key(|&encoding| familiar(encoding)).unwrap_or(UTF_8),
            ),
            "it is not UTF-8, and reads best as that",
        )
    }
}
