//! A listening port with a limit on its connections.

use std::sync::Arc;
use std::time::Duration;

use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::throttle::Throttle;
use super::{Address, DaemonConfig, DaemonError};

pub(super) struct Listener {
    pub address: Address,
    listener: TcpListener,
    room: Arc<Semaphore>,
    log: Throttle,
}

impl Listener {
    pub(super) async fn open(address: Address, config: &DaemonConfig) -> Result<Self, DaemonError> {
        let listener = TcpListener::bind(address.0)
            .await
            .map_err(|error| DaemonError::Listen(address, error))?;
        let room = Arc::new(Semaphore::new(config.max_connections.get().into()));
        Ok(Self {
            address: Address(listener.local_addr()?),
            listener,
            room,
            log: Throttle::default(),
        })
    }

    /// The next connection, with the place that it holds. Those beyond the limit get `refusal`.
    pub(super) async fn admit(&mut self, refusal: &[u8]) -> (TcpStream, OwnedSemaphorePermit) {
        loop {
            match (self.listener.accept().await, Arc::clone(&self.room).try_acquire_owned()) {
                (Ok((stream, _)), Ok(place)) => {
                    _ = stream.set_nodelay(true);
                    return (stream, place);
                }
                (Ok((stream, _)), Err(_)) => {
                    _ = stream
                        .into_std()
                        .and_then(|mut stream| std::io::Write::write(&mut stream, refusal));
                    self.log.warn(|| {
                        format!(
                            "{}: refused a connection; raise max_connections if it was wanted",
                            self.address
                        )
                    });
                }
                (Err(error), _) => {
                    // Out of file descriptors, most likely.
                    self.log
                        .warn(|| format!("{}: cannot accept a connection: {error}", self.address));
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
    }
}
