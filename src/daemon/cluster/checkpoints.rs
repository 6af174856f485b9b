//! Checkpoints in JetStream, in chunks.
//!
//! Each has subjects of its own, which hold its position, and ends with a seal. Nothing is ever
//! overwritten, so a worker that wakes from a long pause cannot replace a newer one with its own.

use futures_util::TryStreamExt;

use super::broker::{Broker, LARGEST_PAYLOAD, Topic, Wanted};
use super::{ClusterError, Partition};

/// One checkpoint's messages, whole or not.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Found {
    position: u64,
    /// What its subjects start with.
    prefix: String,
    is_sealed: bool,
}

/// The newest first.
async fn list(broker: &Broker, partition: Partition) -> Vec<Found> {
    let (stream, filter) = (
        broker.stream(Topic::Checkpoints).await,
        broker.subject_under(Topic::Checkpoints, &format!("{partition}.>")),
    );
    let ask = || async {
        let subjects =
            stream.info_with_subjects(&filter).await.map_err(|error| error.to_string())?;
        subjects.try_collect::<Vec<_>>().await.map_err(|error| error.to_string())
    };
    let found =
        broker.retry("list checkpoints", ask).await.into_iter().filter_map(|(subject, _)| {
            let (prefix, last) = subject.rsplit_once('.')?;
            let position = prefix.rsplit('.').nth(1)?.parse().ok()?;
            Some(Found { position, prefix: prefix.to_owned(), is_sealed: last == "seal" })
        });
    let mut found: Vec<Found> = found.collect();
    found.sort_by(|left, right| right.cmp(left));
    found.dedup_by(|later, first| later.prefix == first.prefix);
    found
}

/// The newest whole checkpoint, if there is one.
pub(super) async fn load(
    broker: &Broker,
    partition: Partition,
) -> Result<Option<Vec<u8>>, ClusterError> {
    let mut failed = None;
    loop {
        let Some(Found { prefix, .. }) =
            list(broker, partition).await.into_iter().find(|own| own.is_sealed)
        else {
            return Ok(None);
        };
        if let Some(bytes) = read(broker, &prefix).await {
            return Ok(Some(bytes));
        }
        // It may have been replaced while it was read.
        if failed.replace(prefix.clone()) == Some(prefix) {
            let what = format!("the checkpoint of partition {partition}");
            return Err(ClusterError::damaged(&what)("a part is missing, or fails its checksum"));
        }
    }
}

async fn read(broker: &Broker, prefix: &str) -> Option<Vec<u8>> {
    let seal = broker.message(Topic::Checkpoints, Wanted::Last(&format!("{prefix}.seal"))).await?;
    let ((chunks, checksum), mut bytes) =
        (postcard::from_bytes::<(Vec<u64>, u32)>(&seal.payload).ok()?, Vec::new());
    for sequence in chunks {
        bytes.extend_from_slice(
            &broker.message(Topic::Checkpoints, Wanted::Number(sequence)).await?.payload,
        );
    }
    (crc32fast::hash(&bytes) == checksum).then_some(bytes)
}

/// Then drops all but the two newest, and the log before the older of those.
pub(super) async fn save(
    broker: &Broker,
    partition: Partition,
    position: u64,
    bytes: Vec<u8>,
) -> Result<(), ClusterError> {
    let prefix = broker
        .subject_under(Topic::Checkpoints, &format!("{partition}.{position}.{}", broker.worker));
    let mut chunks = Vec::new();
    for chunk in bytes.chunks(LARGEST_PAYLOAD) {
        chunks.push(broker.publish(&format!("{prefix}.chunk"), None, chunk.to_vec()).await);
    }
    let seal = postcard::to_stdvec(&(chunks, crc32fast::hash(&bytes)))
        .map_err(ClusterError::damaged("a checkpoint"))?;
    broker.publish(&format!("{prefix}.seal"), None, seal).await;

    let all = list(broker, partition).await;
    let Some(oldest) = all.iter().filter(|own| own.is_sealed).nth(1).map(|own| own.position) else {
        return Ok(());
    };
    let (checkpoints, log) =
        (broker.stream(Topic::Checkpoints).await, broker.stream(Topic::Log(partition)).await);
    // What is not dropped now is dropped the next time.
    for old in all.iter().filter(|own| own.position < oldest) {
        _ = checkpoints.purge().filter(format!("{}.*", old.prefix)).await;
    }
    if (log.cached_info().state.first_sequence + 1..=log.cached_info().state.last_sequence)
        .contains(&oldest)
    {
        _ = log.purge().sequence(oldest).await;
    }
    Ok(())
}
