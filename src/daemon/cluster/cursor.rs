//! Reads a stream in order, through whatever happens to the servers.
//!
//! The server keeps nothing for a reader but a passing consumer. On any doubt that is dropped, and a
//! new one starts from the next message.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::Duration;

use async_nats::header::{NATS_LAST_CONSUMER, NATS_MESSAGE_ID};
use async_nats::jetstream::consumer::{AckPolicy, DeliverPolicy, PullConsumer, pull};
use async_nats::{HeaderName, StatusCode, jetstream};
use axum::body::Bytes;
use futures_util::future::select_ok;
use futures_util::{StreamExt, TryFutureExt};
use tokio::sync::mpsc;
use tokio::task::JoinSet;
use tokio::time::{MissedTickBehavior, timeout};

use super::nats::{Nats, PATIENCE, Topic};

pub(super) const AT_ONCE: usize = 128;
/// The time between two requests for messages, and between the server's signs of life.
const POLL: Duration = Duration::from_secs(1);
const MOST_UNANSWERED_RENEWALS: u32 = 3;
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
    _reader: JoinSet<()>,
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
) {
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
        follow(&nats, &consumer, &mut position, &sender).await;
        if sender.is_closed() {
            return;
        }
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

/// Passes on a consumer's messages after `position`, until there is any doubt of it.
///
/// Requests for messages overlap. So none is held up by a round trip, or by a request that has expired
/// without a word, as one can in a server of 2.9.
async fn follow(
    nats: &Nats,
    consumer: &PullConsumer,
    position: &mut u64,
    sender: &mpsc::Sender<StoredMessage>,
) -> Option<Infallible> {
    let client = nats.context.client();
    let inbox = async_nats::Subject::from(client.new_inbox());
    let mut arrivals = timeout(PATIENCE, client.subscribe(inbox.clone())).await.ok()?.ok()?;
    let request = async |batch: usize| {
        let expires = Some(2 * POLL);
        let request =
            pull::BatchConfig { batch, expires, idle_heartbeat: POLL, ..Default::default() };
        timeout(PATIENCE, consumer.request_batch(request, inbox.clone())).await.ok()?.ok()
    };
    let mut renewals = tokio::time::interval(POLL);
    renewals.set_missed_tick_behavior(MissedTickBehavior::Delay);
    let mut unanswered_renewals = 0;
    let mut has_more_to_send = false;
    let mut delivered = 0;
    loop {
        let message = tokio::select! {
            // Asking for more only when none waits keeps those that do few.
            biased;
            message = arrivals.next() => message?,
            _ = renewals.tick() => {
                unanswered_renewals += 1;
                (unanswered_renewals <= MOST_UNANSWERED_RENEWALS).then_some(())?;
                // A server that is behind with its sending would only be handed more and more requests.
                if !std::mem::take(&mut has_more_to_send) {
                    request(AT_ONCE).await?;
                }
                continue;
            }
        };
        unanswered_renewals = 0;
        if let Some(status) = message.status {
            let last_sent = header(&message, NATS_LAST_CONSUMER).and_then(|it| it.parse().ok());
            let is_routine = matches!(status, StatusCode::IDLE_HEARTBEAT | StatusCode::TIMEOUT);
            (is_routine && last_sent.is_none_or(|last: u64| last == delivered)).then_some(())?;
            continue;
        }
        delivered += 1;
        let message = jetstream::Message { message, context: nats.context.clone() };
        // A number that is left out was sent, and lost on the way.
        let info = message.info().ok().filter(|info| info.consumer_sequence == delivered)?;
        has_more_to_send = info.pending >= AT_ONCE as u64;
        let sequence = info.stream_sequence;
        let time = info.published.unix_timestamp_nanos() as i64;
        // A server that is behind starts at its own end, which may be before `position`.
        if sequence > *position {
            *position = sequence;
            let id = header(&message, NATS_MESSAGE_ID).map(str::to_owned);
            let async_nats::Message { subject, payload, .. } = message.message;
            sender.send(StoredMessage { sequence, time, subject, id, payload }).await.ok()?;
        }
        if delivered.is_multiple_of(AT_ONCE as u64 / 2) {
            request(AT_ONCE / 2).await?;
        }
    }
}

fn header(message: &async_nats::Message, name: HeaderName) -> Option<&str> {
    Some(message.headers.as_ref()?.get(name)?.as_str())
}
