//! One file over HTTP, with retries. Nothing is written unless its checksum is right.

use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::time::{Duration, SystemTime};
use std::{env, fs, thread};

use sha2::{Digest, Sha256};
use tracing::{info, warn};
use ureq::Agent;
use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};

use crate::error::{Error, IoContext, Result};
use crate::progress::Progress;
use crate::store;

const ATTEMPTS: u32 = 4;
/// The pause after the first failure. Each later one is twice as long.
const PAUSE: Duration = Duration::from_millis(500);
/// A server that asks for a longer pause than this is not waited for.
const LONGEST_PAUSE: Duration = Duration::from_secs(300);
const REPLY_TIMEOUT: Duration = Duration::from_secs(30);
/// A transfer that is slower than this on average is given up.
const SLOWEST_BYTES_PER_SECOND: u64 = 20_000;
const CHUNK_BYTES: u64 = 1 << 16;
const TRUST: &str =
    "if your site has its own proxy or mirror, set SSL_CERT_FILE to its certificates";

/// A file whose content is known in advance.
pub struct Download<'a> {
    pub url: &'a str,
    pub bytes: u64,
    pub sha256: &'a str,
}

/// Why an attempt failed.
struct Failure {
    cause: ureq::Error,
    /// The pause that the server asked for.
    retry_after: Option<Duration>,
}

impl<E: Into<ureq::Error>> From<E> for Failure {
    fn from(cause: E) -> Self {
        Self { cause: cause.into(), retry_after: None }
    }
}

impl Download<'_> {
    /// Downloads the file to `path` unless it is there. Fails if a different file is there.
    pub fn save(&self, path: &Path) -> Result<()> {
        if path.exists() {
            if !self.matches(&fs::read(path).cannot("read", path)?) {
                return Err(Error::in_file(
                    path,
                    "this is not the published file; delete it, or choose another --out",
                ));
            }
            info!("{} is there already", path.display());
            return Ok(());
        }
        store::write(path, &self.with_retries()?)?;
        info!("Fetched {} ({} bytes)", path.display(), self.bytes);
        Ok(())
    }

    fn with_retries(&self) -> Result<Vec<u8>> {
        let roots = roots()?;
        let mut attempt = 1;
        loop {
            let Failure { cause, retry_after } = match self.get(&roots) {
                Ok(content) if self.matches(&content) => return Ok(content),
                Ok(_) => io::Error::other("its checksum is wrong").into(),
                Err(failure) => failure,
            };
            let later = "run the same command again later, or give another --mirror";
            let (cause, may_pass, remedy) = match cause {
                ureq::Error::StatusCode(status) => {
                    let asked =
                        retry_after.map(|it| format!(", and asks to wait {} s", it.as_secs()));
                    let cause =
                        format!("the server answered {status}{}", asked.unwrap_or_default());
                    (cause, matches!(status, 408 | 429 | 500..), later)
                }
                ureq::Error::BadUri(_) | ureq::Error::Http(_) => {
                    let url = self.url;
                    return Err(Error::input(format!("{url} is not an HTTP address: {cause}")));
                }
                ureq::Error::Io(cause) if is_of_tls(&cause) => (cause.to_string(), false, TRUST),
                ureq::Error::Io(cause) => (cause.to_string(), true, later),
                cause => (cause.to_string(), true, later),
            };
            let pause = retry_after.unwrap_or_default().max(PAUSE * (1 << (attempt - 1)));
            if !may_pass || attempt == ATTEMPTS || pause > LONGEST_PAUSE {
                return Err(Error::failed(format!("cannot fetch {}: {cause}; {remedy}", self.url)));
            }
            warn!("attempt {attempt} of {ATTEMPTS} at {} failed: {cause}", self.url);
            thread::sleep(pause);
            attempt += 1;
        }
    }

    /// The body of the reply, cut off just beyond the expected length.
    fn get(&self, roots: &RootCerts) -> Result<Vec<u8>, Failure> {
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum secrecy, which public files do not need"
        )]
        let cryptography = Arc::new(rustls::crypto::ring::default_provider());
        let allowed = REPLY_TIMEOUT + Duration::from_secs(self.bytes / SLOWEST_BYTES_PER_SECOND);
        let config = Agent::config_builder()
            .tls_config(
                TlsConfig::builder()
                    .root_certs(roots.clone())
                    .unversioned_rustls_crypto_provider(cryptography)
                    .build(),
            )
            .http_status_as_error(false)
            .timeout_connect(Some(REPLY_TIMEOUT))
            .timeout_recv_response(Some(REPLY_TIMEOUT))
            .timeout_recv_body(Some(allowed));
        let reply = config.build().new_agent().get(self.url).call()?;
        if !reply.status().is_success() {
            let asked = reply.headers().get("retry-after").and_then(|value| value.to_str().ok());
            let cause = ureq::Error::StatusCode(reply.status().as_u16());
            return Err(Failure { cause, retry_after: asked.and_then(pause_until) });
        }
        let mut body = reply.into_body().into_reader().take(self.bytes + 1);
        let progress = Progress::new(self.url.rsplit('/').next().unwrap_or_default(), self.bytes);
        let mut content = Vec::new();
        while let count @ 1.. = body.by_ref().take(CHUNK_BYTES).read_to_end(&mut content)? {
            progress.advance(count as u64);
        }
        Ok(content)
    }

    fn matches(&self, content: &[u8]) -> bool {
        let digest: String =
            Sha256::digest(content).iter().map(|byte| format!("{byte:02x}")).collect();
        digest == self.sha256
    }
}

/// The certificate authorities to trust: those in `SSL_CERT_FILE`, or else Mozilla's.
fn roots() -> Result<RootCerts> {
    let Some(path) = env::var_os("SSL_CERT_FILE").filter(|path| !path.is_empty()) else {
        return Ok(RootCerts::WebPki);
    };
    let path = Path::new(&path);
    let text = fs::read(path).cannot("read SSL_CERT_FILE,", path)?;
    let certificate = |item| if let Ok(PemItem::Certificate(it)) = item { Some(it) } else { None };
    match &Vec::from_iter(parse_pem(&text).filter_map(certificate))[..] {
        [] => Err(Error::in_file(path, "SSL_CERT_FILE holds no certificate; give it a PEM file")),
        certificates => Ok(RootCerts::new_with_certs(certificates)),
    }
}

fn is_of_tls(cause: &io::Error) -> bool {
    matches!(
        cause.get_ref().and_then(|it| it.downcast_ref()),
        Some(rustls::Error::InvalidCertificate(_))
    )
}

/// The pause that the `value` of `Retry-After` asks for, in seconds or by a date.
fn pause_until(value: &str) -> Option<Duration> {
    let by_date = || httpdate::parse_http_date(value).ok()?.duration_since(SystemTime::now()).ok();
    value.parse().ok().map(Duration::from_secs).or_else(by_date)
}

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::TcpListener;

    use super::*;

    /// The SHA-256 of `abc`.
    const ABC: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

    /// Fetches `abc` to `path` from a server on loopback that gives each of `replies` once. The
    /// body of a 429 is also its `Retry-After`.
    fn fetch(path: &Path, replies: &[(u16, &str)]) -> Result<()> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/file", listener.local_addr().unwrap());
        let replies: Vec<_> = replies
            .iter()
            .map(|(status, body)| {
                let asks =
                    if *status == 429 { format!("Retry-After: {body}\r\n") } else { String::new() };
                format!("HTTP/1.1 {status} -\r\n{asks}Content-Length: 3\r\n\r\n{body}")
            })
            .collect();
        thread::spawn(move || {
            for reply in replies {
                let (mut client, _) = listener.accept().unwrap();
                BufReader::new(&client).lines().find(|line| line.as_ref().unwrap().is_empty());
                client.write_all(reply.as_bytes()).unwrap();
            }
        });
        Download { url: &url, bytes: 3, sha256: ABC }.save(path)
    }

    #[test]
    fn a_busy_server_a_cut_transfer_and_a_wrong_checksum_are_retried() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        fetch(&path, &[(503, "..."), (200, "a"), (200, "abd"), (200, "abc")]).unwrap();
        assert_eq!(fs::read(&path).unwrap(), b"abc");
        fetch(&path, &[(404, "...")]).expect("a file that is there is not asked for");
    }

    #[test]
    fn the_pause_that_a_server_asks_for_is_kept_or_else_named() {
        let folder = tempfile::tempdir().unwrap();
        let (path, started) = (folder.path().join("file"), std::time::Instant::now());
        let refusal = fetch(&path, &[(429, "86400"), (200, "abc")]).unwrap_err();
        assert!(refusal.to_string().contains("asks to wait 86400 s"), "{refusal}");
        fetch(&path, &[(429, "2"), (200, "abc")]).unwrap();
        assert!(started.elapsed() >= Duration::from_secs(2));
        let in_an_hour = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(3600));
        assert!(pause_until(&in_an_hour).unwrap() > LONGEST_PAUSE);
    }

    #[test]
    fn a_missing_file_is_not_retried_and_nothing_is_written() {
        let folder = tempfile::tempdir().unwrap();
        let error = fetch(&folder.path().join("file"), &[(404, "..."), (200, "abc")]).unwrap_err();
        assert!(error.to_string().contains("answered 404"), "{error}");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
