//! Questions to whichever worker has a partition, and their answers.
//!
//! A question changes nothing, so it does no harm if two workers answer, or one wakes up to an old one.

use std::sync::Arc;
use std::time::Duration;

use futures_util::StreamExt;
use serde::{Deserialize, Serialize};
use tokio::sync::oneshot;
use tokio::task::JoinSet;
use tokio::time::timeout;

use super::broker::{Broker, LARGEST_PAYLOAD, PATIENCE, Topic};
use super::record::Receipt;
use super::runner::Post;
use super::{Cluster, Partition};
use crate::daemon::question::{Answer, ApiError, EngineQuery};

/// A worker that is still at it says so this often.
const SIGN_OF_LIFE: Duration = Duration::from_millis(500);
/// Twice what a take-over may last.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

#[derive(Serialize, Deserialize)]
enum Request {
    EngineQuery(EngineQuery),
    /// For the record at this position, once it has been taken.
    Receipt(u64),
}

/// An answer comes as its parts in order, with empty ones before it as signs of life.
#[derive(Serialize, Deserialize)]
struct Part<'a> {
    worker: &'a str,
    offset: usize,
    total: usize,
    bytes: &'a [u8],
}

fn subject(broker: &Broker, partition: Partition) -> String {
    format!("{}.ask.{partition}", broker.name)
}

/// Starts to show and answer for the partition once it has reached the `present`.
pub(super) async fn serve(
    cluster: Arc<Cluster>,
    partition: Partition,
    mut post: Post,
    present: u64,
) {
    if post.position.wait_for(|&own| own >= present).await.is_err() {
        return;
    }
    let (broker, client) = (&cluster.broker, cluster.broker.context.client());
    let mut requests =
        broker.retry("subscribe", || client.subscribe(subject(broker, partition))).await;
    let (_shown, mut answers) =
        (cluster.show(partition, Arc::clone(&post.shard.results)), JoinSet::new());
    answers.spawn(post.shard.compute_pool.clone().keep_up(Arc::clone(&post.shard.results)));
    while let Some(message) = requests.next().await {
        while answers.try_join_next().is_some() {}
        let (Some(inbox), Ok(request)) = (message.reply, postcard::from_bytes(&message.payload))
        else {
            continue;
        };
        let (broker, post, client) = (Arc::clone(broker), post.clone(), client.clone());
        answers.spawn(async move {
            let send = async |offset: usize, total: usize, bytes: &[u8]| {
                let part =
                    postcard::to_stdvec(&Part { worker: &broker.worker, offset, total, bytes });
                _ = client.publish(inbox.clone(), part.unwrap_or_default().into()).await;
            };
            let mut work = std::pin::pin!(answer(&broker, partition, post, request));
            let bytes = loop {
                match timeout(SIGN_OF_LIFE, &mut work).await {
                    Ok(bytes) => break bytes.unwrap_or_default(),
                    Err(_) => send(0, usize::MAX, &[]).await,
                }
            };
            for (number, part) in bytes.chunks(LARGEST_PAYLOAD).enumerate() {
                send(number * LARGEST_PAYLOAD, bytes.len(), part).await;
            }
        });
    }
}

async fn answer(
    broker: &Broker,
    partition: Partition,
    mut post: Post,
    request: Request,
) -> Option<Vec<u8>> {
    let position = match request {
        Request::Receipt(position) => position,
        // All that was acknowledged before the question must show in the answer.
        Request::EngineQuery(_) => broker.last_sequence(Topic::Log(partition)).await,
    };
    post.position.wait_for(|&own| own >= position).await.map(drop).ok()?;
    match request {
        Request::EngineQuery(question) => {
            postcard::to_stdvec(&post.shard.answer(question).await).ok()
        }
        Request::Receipt(position) => {
            let (sender, receipt) = oneshot::channel();
            post.receipts.send((position, sender)).await.ok()?;
            postcard::to_stdvec(&receipt.await.ok()?).ok()
        }
    }
}

/// One attempt, which takes the answer of the first worker to speak.
async fn try_request(broker: &Broker, partition: Partition, request: &[u8]) -> Option<Vec<u8>> {
    let client = broker.context.client();
    let inbox = client.new_inbox();
    let mut parts = client.subscribe(inbox.clone()).await.ok()?;
    client
        .publish_with_reply(subject(broker, partition), inbox, request.to_vec().into())
        .await
        .ok()?;
    let (mut answer, mut speaker) = (Vec::new(), None);
    loop {
        let message = timeout(PATIENCE, parts.next()).await.ok()??;
        let Part { worker, offset, total, bytes } = postcard::from_bytes(&message.payload).ok()?;
        if !bytes.is_empty() && speaker.get_or_insert_with(|| worker.to_owned()) == worker {
            (offset == answer.len()).then(|| answer.extend_from_slice(bytes))?;
            if answer.len() == total {
                return Some(answer);
            }
        }
    }
}

async fn request<T: serde::de::DeserializeOwned>(
    broker: &Broker,
    partition: Partition,
    request: &[u8],
) -> T {
    loop {
        let answer = try_request(broker, partition, request).await;
        if let Some(answer) = answer.and_then(|bytes| postcard::from_bytes(&bytes).ok()) {
            return answer;
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

impl Cluster {
    pub(super) async fn receipt(&self, partition: Partition, position: u64) -> Option<Receipt> {
        request(&self.broker, partition, &postcard::to_stdvec(&Request::Receipt(position)).ok()?)
            .await
    }

    pub(in crate::daemon) async fn ask(
        &self,
        partition: Partition,
        question: EngineQuery,
    ) -> Answer {
        let bytes = postcard::to_stdvec(&Request::EngineQuery(question))
            .ok()
            .filter(|own| own.len() <= LARGEST_PAYLOAD);
        let bytes = bytes.ok_or_else(|| {
            ApiError::invalid("that is too much to ask of a cluster at once; send fewer trades")
        })?;
        timeout(LONGEST_WAIT, request(&self.broker, partition, &bytes)).await.unwrap_or_else(|_| {
            Err(ApiError::unavailable(format!(
                "no worker answers for partition {partition}; see the workers' logs"
            )))
        })
    }
}
