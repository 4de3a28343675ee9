//! One download: proxies, certificates, time-outs, retries and the limit of size.

use crate::formats::files::output::PROGRAM;
use indicatif::{ProgressBar, ProgressStyle};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::io::Read;
use std::time::Duration;
use ureq::http::Uri;
use ureq::tls::{Certificate, TlsConfig};

/// A download that trickles is given up after so many time-outs' worth of time.
const LONGEST_IN_TIMEOUTS: u32 = 120;
const FIRST_PAUSE: Duration = Duration::from_millis(500);
const LONGEST_PAUSE: Duration = Duration::from_secs(30);

/// What a server says of a file's version.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub struct Version {
    etag: Option<String>,
    last_modified: Option<String>,
}

pub enum Answer {
    Content {
        bytes: Vec<u8>,
        version: Version,
        /// False if the server gave no length, so that a connection that broke looks like the end.
        surely_whole: bool,
    },
    NotModified,
    NotFound,
}

enum Failure {
    /// The server does not answer.
    Silent(String),
    /// Another attempt may succeed.
    Passing(String),
    Lasting(String),
}

pub struct Client {
    timeout: Duration,
    retries: u32,
    max_bytes: u64,
    tls: TlsConfig,
    /// The hosts that did not answer, with the cause. They are not asked again.
    silent: BTreeMap<String, String>,
}

impl Client {
    pub fn new(timeout: Duration, retries: u32, max_bytes: u64) -> Self {
        Self { timeout, retries, max_bytes, tls: tls_config(), silent: BTreeMap::new() }
    }

    /// `known` is the version that we have. The error is the cause.
    pub fn get(&mut self, address: &str, known: &Version, label: &str) -> Result<Answer, String> {
        let uri: Uri = address.parse().map_err(|cause| format!("the address is not valid ({cause})"))?;
        let host = uri.authority().map_or(String::new(), ToString::to_string);
        if let Some(cause) = self.silent.get(&host) {
            return Err(format!("not tried, after an earlier file: {cause}"));
        }
        let (mut pause, mut left) = (FIRST_PAUSE, self.retries);
        loop {
            match self.attempt(&uri, known, label) {
                Ok(answer) => return Ok(answer),
                Err(Failure::Silent(cause) | Failure::Passing(cause)) if left > 0 => {
                    tracing::info!("{label}: {cause}; trying again.")
                }
                Err(Failure::Silent(cause)) => return Err(self.silent.entry(host).or_insert(cause).clone()),
                Err(Failure::Passing(cause) | Failure::Lasting(cause)) => return Err(cause),
            }
            std::thread::sleep(pause);
            (pause, left) = (LONGEST_PAUSE.min(2 * pause), left - 1);
        }
    }

    fn attempt(&self, uri: &Uri, known: &Version, label: &str) -> Result<Answer, Failure> {
        let proxy = proxy(uri, |name| std::env::var(name).ok())?;
        let is_proxied = proxy.is_some();
        let config = ureq::Agent::config_builder()
            .http_status_as_error(false)
            .user_agent(PROGRAM.replace(' ', "/"))
            .proxy(proxy)
            .https_only(uri.scheme_str() == Some("https"))
            .tls_config(self.tls.clone())
            .timeout_resolve(Some(self.timeout))
            .timeout_connect(Some(self.timeout))
            .timeout_per_read(Some(self.timeout))
            .timeout_per_write(Some(self.timeout))
            .timeout_global(self.timeout.checked_mul(LONGEST_IN_TIMEOUTS));
        let mut request = config.build().new_agent().get(uri);
        for (name, value) in [("If-None-Match", &known.etag), ("If-Modified-Since", &known.last_modified)] {
            request = value.iter().fold(request, |request, value| request.header(name, value));
        }
        let response = request.call().map_err(|cause| match cause {
            ureq::Error::Timeout(_) => Failure::Silent(format!("the server did not answer within {:?}", self.timeout)),
            ureq::Error::Io(cause) if is_untrusted(&cause) => Failure::Lasting(format!(
                "{cause}; if your institute signs its own certificates, name its root certificate in SSL_CERT_FILE"
            )),
            ureq::Error::Io(cause) if cause.kind() != std::io::ErrorKind::ConnectionRefused => {
                Failure::Passing(cause.to_string())
            }
            ureq::Error::Io(_) | ureq::Error::HostNotFound | ureq::Error::ConnectionFailed => Failure::Silent(format!(
                "{cause}{}",
                if is_proxied { ", through the proxy that the environment names" } else { "" }
            )),
            ureq::Error::RequireHttpsOnly(_) => {
                Failure::Lasting("the server redirects from https to http, which is not followed".into())
            }
            other => Failure::Lasting(other.to_string()),
        })?;
        let refusal = format!("the server answers {}", response.status());
        match response.status().as_u16() {
            200 => {}
            304 if *known != Version::default() => return Ok(Answer::NotModified),
            404 | 410 => return Ok(Answer::NotFound),
            401 | 403 => return Err(Failure::Lasting(refusal + "; it needs a login, which arcframe does not have")),
            408 | 429 | 500.. => return Err(Failure::Passing(refusal)),
            _ => return Err(Failure::Lasting(refusal)),
        }
        let header = |name: &str| response.headers().get(name).and_then(|value| value.to_str().ok()).map(String::from);
        let version = Version { etag: header("ETag"), last_modified: header("Last-Modified") };
        let (length, is_chunked) = (response.body().content_length(), header("Transfer-Encoding").is_some());
        let bytes = self.body(response.into_body().into_reader(), length, label)?;
        Ok(Answer::Content { bytes, version, surely_whole: length.is_some() || is_chunked })
    }

    fn body(&self, reader: impl Read, length: Option<u64>, label: &str) -> Result<Vec<u8>, Failure> {
        let too_large =
            || Failure::Lasting(format!("the file is larger than the limit of {} MiB", self.max_bytes >> 20));
        if length > Some(self.max_bytes) {
            return Err(too_large());
        }
        let template =
            if length.is_some() { "{msg} {wide_bar} {bytes}/{total_bytes}, {eta} left" } else { "{msg} {bytes}" };
        let style = ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(length.unwrap_or(0)).with_style(style).with_message(label.to_owned());
        let mut bytes = Vec::new();
        let outcome = bar.wrap_read(reader).take(self.max_bytes.saturating_add(1)).read_to_end(&mut bytes);
        bar.finish_and_clear();
        outcome.map_err(|cause| {
            Failure::Passing(format!("the download stalled or broke off after {} bytes ({cause})", bytes.len()))
        })?;
        if bytes.len() as u64 > self.max_bytes { Err(too_large()) } else { Ok(bytes) }
    }
}

/// Trusts Mozilla's root certificates and the system's, for which `SSL_CERT_FILE` and `SSL_CERT_DIR` can stand in.
#[expect(deprecated, reason = "ring has no post-quantum key exchange; these downloads are public, and it builds fast")]
fn tls_config() -> TlsConfig {
    let system = rustls_native_certs::load_native_certs();
    for cause in &system.errors {
        tracing::warn!("Some of the system's root certificates cannot be read: {cause}.");
    }
    let roots = webpki_root_certs::TLS_SERVER_ROOT_CERTS.iter().chain(&system.certs);
    TlsConfig::builder()
        .root_certs(roots.map(|root| Certificate::from_der(root).to_owned()).into())
        .unversioned_rustls_crypto_provider(rustls::crypto::ring::default_provider().into())
        .build()
}

fn is_untrusted(cause: &std::io::Error) -> bool {
    matches!(cause.get_ref().and_then(|inner| inner.downcast_ref()), Some(rustls::Error::InvalidCertificate(_)))
}

/// The proxy that the environment names for an address: that of its scheme or `all_proxy`, unless `no_proxy` has its host.
fn proxy(uri: &Uri, variable: impl Fn(&str) -> Option<String>) -> Result<Option<ureq::Proxy>, Failure> {
    let setting =
        |name: &str| variable(name).or_else(|| variable(&name.to_uppercase())).filter(|value| !value.is_empty());
    let host = uri.host().unwrap_or_default().trim_matches(['[', ']']).to_lowercase();
    let exempts = |entry: &str| {
        let domain = entry.trim().trim_start_matches(['*', '.']).to_lowercase();
        let with_port = uri.authority().is_some_and(|authority| authority.as_str() == domain);
        entry.trim() == "*"
            || host == domain
            || with_port
            || !domain.is_empty() && host.ends_with(&format!(".{domain}"))
    };
    if setting("no_proxy").is_some_and(|list| list.split(',').any(exempts)) {
        return Ok(None);
    }
    let address = setting(&format!("{}_proxy", uri.scheme_str().unwrap_or("http"))).or_else(|| setting("all_proxy"));
    // The address may hold a password, so the message does not repeat it.
    let invalid = |_| Failure::Lasting("the proxy that the environment names is not a valid address".into());
    address.map(|address| ureq::Proxy::new(&address).map_err(invalid)).transpose()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_proxy_follows_the_scheme_and_the_exemptions() {
        let port = |address: &str, exempt: &str| {
            let set =
                [("HTTPS_PROXY", "http://127.0.0.1:1"), ("all_proxy", "http://127.0.0.1:2"), ("no_proxy", exempt)];
            let variable = |name: &str| set.iter().find(|each| each.0 == name).map(|each| each.1.to_owned());
            proxy(&address.parse().unwrap(), variable).ok().unwrap().map(|proxy| proxy.port())
        };
        assert_eq!([port("https://a.localhost/", ""), port("http://a.localhost/", "calhost,")], [Some(1), Some(2)]);
        assert_eq!([port("https://a.localhost/", "x, .localhost"), port("http://127.0.0.1:9/", "*")], [None; 2]);
    }
}
