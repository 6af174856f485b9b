//! What the operating system asks of the daemon.

pub(super) enum Signal {
    Stop,
    Reload,
}

/// Listens from the moment that it is made.
#[cfg(unix)]
pub(super) struct Signals([tokio::signal::unix::Signal; 4]);

#[cfg(unix)]
impl Signals {
    pub(super) fn new() -> std::io::Result<Self> {
        use tokio::signal::unix::{SignalKind, signal};
        // Caught so that a limit on file size gives an error to report, and does not kill.
        const FILE_TOO_LARGE: i32 = 25;
        let too_large = signal(SignalKind::from_raw(FILE_TOO_LARGE))?;
        Ok(Self([
            signal(SignalKind::terminate())?,
            signal(SignalKind::interrupt())?,
            signal(SignalKind::hangup())?,
            too_large,
        ]))
    }

    pub(super) async fn next(&mut self) -> Signal {
        let [terminate, interrupt, hangup, _] = &mut self.0;
        tokio::select! {
            _ = terminate.recv() => Signal::Stop,
            _ = interrupt.recv() => Signal::Stop,
            _ = hangup.recv() => Signal::Reload,
        }
    }
}

#[cfg(not(unix))]
pub(super) struct Signals;

#[cfg(not(unix))]
impl Signals {
    pub(super) fn new() -> std::io::Result<Self> {
        Ok(Self)
    }

    pub(super) async fn next(&mut self) -> Signal {
        _ = tokio::signal::ctrl_c().await;
        Signal::Stop
    }
}
