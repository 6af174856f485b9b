//! Real NATS servers on loopback.

use std::net::TcpListener;
use std::process::{Command, Stdio};

use super::{Running, Scratch, eventually};

pub struct Nats {
    /// Each one's name is `n` and its place here.
    pub servers: Vec<Option<Running>>,
    pub addresses: Vec<String>,
    _folder: Scratch,
}

impl Nats {
    /// One server by itself, or a cluster. `extra` goes into each one's configuration.
    pub fn start(count: usize, extra: &str) -> Self {
        Self::start_in(Scratch::new(), count, extra)
    }

    /// Each keeps its streams in a folder of its own name, which may hold some already.
    pub fn start_in(folder: Scratch, count: usize, extra: &str) -> Self {
        // A route has to be named before its server starts.
        let reserved: Vec<_> =
            (0..count).map(|_| TcpListener::bind("127.0.0.1:0").unwrap()).collect();
        let routes: Vec<String> = reserved
            .into_iter()
            .map(|listener| listener.local_addr().unwrap().to_string())
            .collect();
        let all: Vec<String> = routes.iter().map(|route| format!("\"nats://{route}\"")).collect();
        let start = |number: usize| {
            let cluster = format!(
                "cluster {{ name: test, listen: \"{}\", routes: [{}] }}",
                routes[number],
                all.join(",")
            );
            let config = format!(
                "server_name: n{number}\nlisten: \"127.0.0.1:-1\"\njetstream {{ store_dir: \"{}\" }}\n{}\n{extra}",
                folder.path(&format!("n{number}")),
                if count > 1 { &cluster } else { "" },
            );
            let config = folder.write(&format!("n{number}.conf"), config);
            let log = folder.write(&format!("n{number}.log"), "");
            let mut command = Command::new("nats-server");
            let server = command.args(["-c", &config, "-l", &log]).stdout(Stdio::null()).spawn();
            let server = Running(server.expect("nats-server is not installed"));
            let address = eventually("nats-server", || {
                let log = std::fs::read_to_string(&log).unwrap();
                Some(log.split_once("client connections on ")?.1.split_once('\n')?.0.to_owned())
            });
            (Some(server), address)
        };
        let (servers, addresses) = (0..count).map(start).unzip();
        Self { servers, addresses, _folder: folder }
    }

    /// As the value of a `servers` key.
    pub fn urls(&self) -> String {
        format!(
            "{:?}",
            self.addresses.iter().map(|address| format!("nats://{address}")).collect::<Vec<_>>()
        )
    }

    /// Works with a client of the first server that is alive.
    pub fn with_client<T>(&self, work: impl AsyncFnOnce(async_nats::jetstream::Context) -> T) -> T {
        let address = &self.addresses[self.servers.iter().position(Option::is_some).unwrap()];
        tokio::runtime::Runtime::new().unwrap().block_on(async {
            work(async_nats::jetstream::new(async_nats::connect(address).await.unwrap())).await
        })
    }
}
