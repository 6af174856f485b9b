//! A reverse proxy that serves a daemon under `/risk/`, at an address that outlives its restarts.

use std::io::{BufRead, BufReader, Write};
use std::net::{Shutdown, TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

pub struct Proxy {
    pub address: String,
    /// Absent once the proxy is dropped.
    target: Arc<Mutex<Option<String>>>,
}

impl Proxy {
    pub fn new(target: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let target = Arc::new(Mutex::new(Some(target.to_owned())));
        let current = Arc::clone(&target);
        std::thread::spawn(move || {
            for client in listener.incoming().flatten() {
                let Some(target) = current.lock().unwrap().clone() else { return };
                std::thread::spawn(move || {
                    relay(&client, &target).or(client.shutdown(Shutdown::Both))
                });
            }
        });
        Self { address, target }
    }

    pub fn point_at(&self, target: &str) {
        *self.target.lock().unwrap() = Some(target.to_owned());
    }
}

impl Drop for Proxy {
    fn drop(&mut self) {
        *self.target.lock().unwrap() = None;
        _ = TcpStream::connect(&self.address);
    }
}

/// One request for each connection.
fn relay(client: &TcpStream, target: &str) -> std::io::Result<()> {
    let mut reader = BufReader::new(client.try_clone()?);
    let mut line = String::new();
    reader.read_line(&mut line)?;
    let (method, rest) = line.split_once(" /risk").ok_or(std::io::ErrorKind::NotFound)?;
    let mut daemon = TcpStream::connect(target)?;
    write!(daemon, "{method} /{}Connection: close\r\n", rest.strip_prefix('/').unwrap_or(rest))?;
    let mut upward = daemon.try_clone()?;
    std::thread::spawn(move || {
        std::io::copy(&mut reader, &mut upward).and(upward.shutdown(Shutdown::Both))
    });
    std::io::copy(&mut daemon, &mut &*client).map(drop)
}
