//! An engine as bytes: a mark, a checksum, and a checkpoint in the stored format.
//!
//! A checkpoint that was cut off between two parts would open without them, hence the checksum.

use crate::engine::{Engine, Partition};
use crate::storage::{DecodeError, LogProgress, checkpoint};

const MARK: &[u8] = b"tailwatch engine\n";

/// Why some bytes are no engine.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("cannot restore the engine: {0}")]
pub struct RestoreError(String);

impl Engine {
    /// The settings, series and portfolios, as bytes that this release and every later one can
    /// [restore](Engine::from_bytes). It needs the feature `cli`.
    ///
    /// ```
    /// use tailwatch::{Engine, Tick};
    ///
    /// let mut engine = Engine::new("model = 'garch-gpd'".parse()?);
    /// engine.push(&Tick::from_price("IBM".parse()?, "2024-03-01".parse()?, 185.2))?;
    /// let saved = engine.to_bytes();
    /// assert_eq!(Engine::from_bytes(&saved)?.forecast("IBM"), engine.forecast("IBM"));
    /// assert!(Engine::from_bytes(&saved[..saved.len() - 1]).is_err());
    /// # Ok::<(), Box<dyn std::error::Error>>(())
    /// ```
    pub fn to_bytes(&self) -> Vec<u8> {
        let checkpoint = checkpoint::to_bytes(self, &LogProgress::default());
        [MARK, &crc32fast::hash(&checkpoint).to_le_bytes(), &checkpoint].concat()
    }

    /// The engine that was [saved](Engine::to_bytes). It goes on as the saved one would have.
    pub fn from_bytes(saved: &[u8]) -> Result<Self, RestoreError> {
        let refuse = |cause: &str| RestoreError(cause.to_owned());
        let marked = saved.strip_prefix(MARK).ok_or_else(|| refuse("this is no saved engine"))?;
        let (_, checkpoint) = marked
            .split_first_chunk()
            .filter(|&(sum, checkpoint)| u32::from_le_bytes(*sum) == crc32fast::hash(checkpoint))
            .ok_or_else(|| refuse("it is damaged or cut off; restore an earlier copy"))?;
        // Only checkpoints of the first format need their partition, and no engine was saved in that.
        match checkpoint::from_bytes(checkpoint, Partition::Portfolios, 1) {
            Ok(restored) => Ok(restored.engine),
            Err(cause @ DecodeError::Newer(_)) => {
                Err(refuse(&format!("{cause}; upgrade tailwatch")))
            }
            Err(cause) => Err(refuse(&cause.to_string())),
        }
    }
}
