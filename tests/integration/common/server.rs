//! A web server on the loopback address, which can also misbehave.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};

/// How a path is answered.
#[derive(Clone)]
pub enum Reply {
    File(Vec<u8>),
    /// The length of the whole file and its first half; then the connection closes.
    CutOff(Vec<u8>),
    /// The same, but the connection stays open.
    Stalled(Vec<u8>),
    /// With no length, so that the client cannot tell whether it is whole.
    Unmeasured(Vec<u8>),
    Status(u16),
    Moved(String),
}

#[derive(Default)]
struct State {
    /// Each path's replies in turn. The last one stays.
    replies: HashMap<String, Vec<Reply>>,
    /// Each request's target, and the status of its answer.
    log: Vec<(String, u16)>,
}

pub struct Server {
    pub address: String,
    state: Arc<Mutex<State>>,
}

impl Server {
    pub fn start() -> Self {
        Self::listen("http", answer)
    }

    /// A SOCKS 5 proxy that answers in the other server's place.
    pub fn start_as_socks_proxy() -> Self {
        Self::listen("http", |mut stream, state| {
            let mut greeting = [0; 2];
            stream.read_exact(&mut greeting)?;
            stream.read_exact(&mut vec![0; greeting[1].into()])?;
            stream.write_all(&[5, 0])?;
            // The request to connect to an IPv4 address, and its success.
            stream.read_exact(&mut [0; 10])?;
            stream.write_all(&[5, 0, 0, 1, 127, 0, 0, 1, 0, 0])?;
            answer(stream, state)
        })
    }

    /// A server of https, and the certificate that it has signed itself, as PEM.
    pub fn start_with_tls() -> (Self, String) {
        let signed = rcgen::generate_simple_self_signed(["127.0.0.1".to_owned()]).unwrap();
        let key = rustls::pki_types::PrivateKeyDer::Pkcs8(signed.signing_key.serialize_der().into());
        #[expect(deprecated, reason = "ring has no post-quantum key exchange, which a test does not need")]
        let builder = rustls::ServerConfig::builder_with_provider(rustls::crypto::ring::default_provider().into());
        let config = builder.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
        let config = Arc::new(config.with_single_cert(vec![signed.cert.der().clone()], key).unwrap());
        let server = Self::listen("https", move |stream, state| {
            answer(rustls::StreamOwned::new(rustls::ServerConnection::new(Arc::clone(&config)).unwrap(), stream), state)
        });
        (server, signed.cert.pem())
    }

    fn listen(
        scheme: &str,
        handle: impl Fn(TcpStream, &Mutex<State>) -> std::io::Result<()> + Clone + Send + 'static,
    ) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server = Self { address: format!("{scheme}://{}", listener.local_addr().unwrap()), state: Arc::default() };
        let state = Arc::clone(&server.state);
        std::thread::spawn(move || {
            for stream in listener.incoming().flatten() {
                let (state, handle) = (Arc::clone(&state), handle.clone());
                std::thread::spawn(move || handle(stream, &state));
            }
        });
        server
    }

    pub fn serve(&self, path: &str, replies: impl Into<Vec<Reply>>) {
        self.state.lock().unwrap().replies.insert(path.into(), replies.into());
    }

    /// The statuses with which a target was answered since the last call.
    pub fn answers(&self, target: &str) -> Vec<u16> {
        self.state.lock().unwrap().log.extract_if(.., |entry| entry.0 == target).map(|entry| entry.1).collect()
    }
}

fn answer(mut stream: impl Read + Write, state: &Mutex<State>) -> std::io::Result<()> {
    let lines = BufReader::new(&mut stream).lines().map_while(Result::ok);
    let head: Vec<String> = lines.take_while(|line| !line.is_empty()).collect();
    let target = head.first().and_then(|line| line.split(' ').nth(1)).unwrap_or_default().to_owned();
    // As a proxy, it answers in the other server's place.
    if head.first().is_some_and(|line| line.starts_with("CONNECT")) {
        state.lock().unwrap().log.push((target, 200));
        stream.write_all(b"HTTP/1.1 200 OK\r\n\r\n")?;
        return answer(stream, state);
    }
    let next = |replies: &mut Vec<Reply>| if replies.len() > 1 { replies.remove(0) } else { replies[0].clone() };
    let reply = state.lock().unwrap().replies.get_mut(&target).map_or(Reply::Status(404), next);
    let tag = |bytes: &[u8]| format!("\"{}\"", BuildHasherDefault::<DefaultHasher>::default().hash_one(bytes));
    let length = |bytes: &[u8]| format!("Content-Length: {}\r\n", bytes.len());
    let (status, headers, body) = match &reply {
        Reply::File(bytes) if head.iter().any(|line| line.ends_with(&tag(bytes))) => (304, String::new(), &[][..]),
        Reply::File(bytes) => (200, format!("{}ETag: {}\r\n", length(bytes), tag(bytes)), &bytes[..]),
        Reply::CutOff(bytes) | Reply::Stalled(bytes) => (200, length(bytes), &bytes[..bytes.len() / 2]),
        Reply::Unmeasured(bytes) => (200, String::new(), &bytes[..]),
        Reply::Status(status) => (*status, length(&[]), &[][..]),
        Reply::Moved(path) => (302, format!("{}Location: {path}\r\n", length(&[])), &[][..]),
    };
    state.lock().unwrap().log.push((target, status));
    stream.write_all(
        &[format!("HTTP/1.1 {status} Answer\r\nConnection: close\r\n{headers}\r\n").as_bytes(), body].concat(),
    )?;
    if matches!(reply, Reply::Stalled(_)) {
        stream.read_to_end(&mut Vec::new())?;
    }
    stream.flush()
}
