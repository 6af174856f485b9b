//! Reads a stream in order, through whatever happens to the servers.
//!
//! The server keeps nothing for a reader but a passing consumer. On any doubt that is dropped, and a
//! new one starts from the next message.

use std::sync::Arc;
use std::time::Duration;

use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, pull};
use axum::body::Bytes;
use futures_util::future::select_ok;
use futures_util::{StreamExt, TryFutureExt};
use tokio::sync::mpsc;
use tokio::task::JoinSet;

use super::nats::{Nats, PATIENCE, Topic};

const AT_ONCE: usize = 128;
const POLL: Duration = Duration::from_secs(1);
/// The attempts at a consumer that overlap. One may be placed on a server that has just died, and then
/// no answer comes, so further attempts do not wait for the first to time out. A consumer that is left over expires.
const ATTEMPTS: u32 = 6;
const STAGGER: Duration = Duration::from_millis(300);

/// A message, as its stream has it.
pub(super) struct StoredMessage {
    pub sequence: u64,
    /// When the stream's leader took it, in nanoseconds since 1970.
    pub time: i64,
    pub subject: async_nats::Subject,
    pub id: Option<String>,
    pub payload: Bytes,
}

/// A reader of one stream, which stops when it is dropped.
pub(super) struct Cursor {
    pub messages: mpsc::Receiver<StoredMessage>,
    _reader: JoinSet<Option<()>>,
}

impl Cursor {
    /// A cursor from the first message after `position` that the stream still has, on one subject or on all.
    pub(super) fn new(
        nats: &Arc<Nats>,
        topic: Topic,
        subject: Option<String>,
        position: u64,
    ) -> Self {
        let (sender, messages) = mpsc::channel(AT_ONCE);
        let mut reader = JoinSet::new();
        reader.spawn(read(Arc::clone(nats), topic, subject.unwrap_or_default(), position, sender));
        Self { messages, _reader: reader }
    }

    /// The next messages, once there is at least one.
    pub(super) async fn next_batch(&mut self) -> Vec<StoredMessage> {
        let mut messages = Vec::new();
        self.messages.recv_many(&mut messages, AT_ONCE).await;
        messages
    }
}

async fn read(
    nats: Arc<Nats>,
    topic: Topic,
    subject: String,
    mut position: u64,
    sender: mpsc::Sender<StoredMessage>,
) -> Option<()> {
    let stream = nats.stream_name(topic);
    loop {
        let config = pull::Config {
            deliver_policy: DeliverPolicy::ByStartSequence { start_sequence: position + 1 },
            ack_policy: AckPolicy::None,
            filter_subject: subject.clone(),
            inactive_threshold: 5 * PATIENCE,
            num_replicas: 1,
            memory_storage: true,
            ..pull::Config::default()
        };
        let context = &nats.context;
        let config = &config;
        let name = &stream;
        let attempt = |number: u32| async move {
            tokio::time::sleep(number * STAGGER).await;
            context.create_consumer_on_stream(config.clone(), name).await
        };
        let create = || {
            select_ok((0..ATTEMPTS).map(|number| Box::pin(attempt(number))))
                .map_ok(|(consumer, _)| consumer)
        };
        let consumer = nats.retry(&format!("read {stream}"), create).await;
        let mut delivered = 0;
        'consumer: while let Ok(mut batch) =
            consumer.batch().max_messages(AT_ONCE).expires(POLL).messages().await
        {
            loop {
                let message = match tokio::time::timeout(POLL + PATIENCE, batch.next()).await {
                    Ok(Some(Ok(message))) => message,
                    Ok(None) => break,
                    _ => break 'consumer,
                };
                delivered += 1;
                // A number that is left out was sent, and lost on the way.
                let Some(info) =
                    message.info().ok().filter(|info| info.consumer_sequence == delivered)
                else {
                    break 'consumer;
                };
                let sequence = info.stream_sequence;
                let time = info.published.unix_timestamp_nanos() as i64;
                // A server that is behind starts at its own end, which may be before `position`.
                if sequence > position {
                    position = sequence;
                    let id = message
                        .headers
                        .as_ref()
                        .and_then(|all| all.get(async_nats::header::NATS_MESSAGE_ID));
                    let id = id.map(|id| id.as_str().to_owned());
                    let async_nats::Message { subject, payload, .. } = message.message;
                    sender
                        .send(StoredMessage { sequence, time, subject, id, payload })
                        .await
                        .ok()?;
                }
            }
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}
