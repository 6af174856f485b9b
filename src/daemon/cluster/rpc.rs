//! Queries to whichever worker has a partition, and their answers.
//!
//! A query changes nothing, so it does no harm if two workers answer, or one wakes up to an old one.

use std::sync::Arc;
use std::time::Duration;

use async_nats::{Client, RequestErrorKind, Subject};
use axum::body::Bytes;
use futures_util::StreamExt;
use serde::{Deserialize, Serialize};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, MissedTickBehavior, timeout};

use super::nats::{LARGEST_PAYLOAD, Nats, PATIENCE, Topic};
use super::worker::Worker;
use crate::daemon::query::{ApiError, EngineQuery, QueryHandler, QueryResponse};
use crate::engine::Partition;
use crate::storage::{Receipt, codec};

/// How often a worker says that it is still at it.
const SIGN_OF_LIFE: Duration = Duration::from_millis(500);
/// The longest wait for an answer: twice what a take-over may last.
const LONGEST_WAIT: Duration = Duration::from_secs(30);

/// What answers for a partition.
#[derive(Clone)]
pub(super) struct PartitionHandle {
    pub queries: QueryHandler,
    /// The last record whose results are all published and shown.
    pub position: watch::Receiver<u64>,
    pub receipts: mpsc::Sender<ReceiptRequest>,
}

/// A request for the receipt of the record at a position.
pub(super) struct ReceiptRequest {
    pub position: u64,
    pub answer: oneshot::Sender<Option<Receipt>>,
}

#[derive(Serialize, Deserialize)]
enum Request {
    Query(EngineQuery),
    /// The receipt of the record at this position, once it has been taken.
    Receipt(u64),
}

/// A part of an answer. They come in order, with empty ones before them as signs of life.
#[derive(Serialize, Deserialize)]
struct Part<'a> {
    worker: &'a str,
    offset: usize,
    total: usize,
    bytes: &'a [u8],
}

fn subject(nats: &Nats, partition: Partition) -> String {
    format!("{}.ask.{partition}", nats.name)
}

/// Starts to show and answer for the partition once it has reached the `present`.
pub(super) async fn serve(
    worker: Arc<Worker>,
    partition: Partition,
    mut handle: PartitionHandle,
    present: u64,
) {
    if handle.position.wait_for(|&reached| reached >= present).await.is_err() {
        return;
    }
    let nats = &worker.nats;
    let client = nats.context.client();
    let mut requests = nats.retry("subscribe", || client.subscribe(subject(nats, partition))).await;
    let _serving = worker.serve(partition, Arc::clone(&handle.queries.results));
    let mut answers = JoinSet::new();
    answers.spawn(
        handle
            .queries
            .compute_pool
            .clone()
            .keep_up(Arc::clone(&handle.queries.results), Arc::clone(&worker.series_metrics)),
    );
    while let Some(message) = requests.next().await {
        while answers.try_join_next().is_some() {}
        let Some(inbox) = message.reply else { continue };
        let Ok(request) = postcard::from_bytes(&message.payload) else { continue };
        let nats = Arc::clone(nats);
        let handle = handle.clone();
        let client = client.clone();
        answers.spawn(async move {
            let part = |offset: usize, total: usize, bytes: &[u8]| {
                let part = Part { worker: &nats.worker, offset, total, bytes };
                Bytes::from(postcard::to_stdvec(&part).unwrap_or_default())
            };
            let bytes = tokio::select! {
                bytes = answer(&nats, partition, handle, request) => bytes.unwrap_or_default(),
                () = await_departure(&client, &inbox, part(0, usize::MAX, &[])) => return,
            };
            for (number, piece) in bytes.chunks(LARGEST_PAYLOAD).enumerate() {
                let part = part(number * LARGEST_PAYLOAD, bytes.len(), piece);
                _ = client.publish(inbox.clone(), part).await;
            }
        });
    }
}

/// Sends signs of life until nobody listens for the answer. Each is sent as a request, since the server
/// then says if it has no one to give it to.
async fn await_departure(client: &Client, inbox: &Subject, sign_of_life: Bytes) {
    let mut beats = tokio::time::interval_at(Instant::now() + SIGN_OF_LIFE, SIGN_OF_LIFE);
    beats.set_missed_tick_behavior(MissedTickBehavior::Delay);
    loop {
        beats.tick().await;
        let sign = async_nats::Request::new().payload(sign_of_life.clone());
        let sent = client.send_request(inbox.clone(), sign.timeout(Some(SIGN_OF_LIFE))).await;
        if sent.is_err_and(|error| error.kind() == RequestErrorKind::NoResponders) {
            return;
        }
    }
}

async fn answer(
    nats: &Nats,
    partition: Partition,
    mut handle: PartitionHandle,
    request: Request,
) -> Option<Vec<u8>> {
    let position = match request {
        Request::Receipt(position) => position,
        // All that was acknowledged before the query must show in the answer.
        Request::Query(_) => nats.last_sequence(Topic::Log(partition)).await,
    };
    handle.position.wait_for(|&reached| reached >= position).await.map(drop).ok()?;
    match request {
        Request::Query(query) => postcard::to_stdvec(&handle.queries.answer(query).await).ok(),
        Request::Receipt(position) => {
            let (answer, receipt) = oneshot::channel();
            handle.receipts.send(ReceiptRequest { position, answer }).await.ok()?;
            Some(codec::encode_receipt(&receipt.await.ok()?))
        }
    }
}

/// Makes one attempt at a request, which takes the answer of the first worker to speak.
async fn try_request(nats: &Nats, partition: Partition, request: &[u8]) -> Option<Vec<u8>> {
    let client = nats.context.client();
    let inbox = client.new_inbox();
    let mut parts = client.subscribe(inbox.clone()).await.ok()?;
    client
        .publish_with_reply(subject(nats, partition), inbox, request.to_vec().into())
        .await
        .ok()?;
    let mut answer = Vec::new();
    let mut speaker = None;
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

/// Repeats a request until it has an answer that `decode` can read.
async fn request<T>(
    nats: &Nats,
    partition: Partition,
    request: &[u8],
    decode: fn(&[u8]) -> Option<T>,
) -> T {
    loop {
        if let Some(answer) =
            try_request(nats, partition, request).await.and_then(|bytes| decode(&bytes))
        {
            return answer;
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

impl Worker {
    pub(super) async fn receipt(&self, partition: Partition, position: u64) -> Option<Receipt> {
        let bytes = postcard::to_stdvec(&Request::Receipt(position)).ok()?;
        request(&self.nats, partition, &bytes, |answer| codec::decode_receipt(answer).ok()).await
    }

    pub(in crate::daemon) async fn ask(
        &self,
        partition: Partition,
        query: EngineQuery,
    ) -> QueryResponse {
        let bytes = postcard::to_stdvec(&Request::Query(query))
            .ok()
            .filter(|bytes| bytes.len() <= LARGEST_PAYLOAD);
        let bytes = bytes.ok_or_else(|| {
            ApiError::invalid("that is too much to ask of a cluster at once; send fewer trades")
        })?;
        let answer =
            request(&self.nats, partition, &bytes, |answer| postcard::from_bytes(answer).ok());
        timeout(LONGEST_WAIT, answer).await.unwrap_or_else(|_| {
            Err(ApiError::unavailable(format!(
                "no worker answers for partition {partition}; see the workers' logs"
            )))
        })
    }
}
