//! One file over HTTP, with retries. Nothing is written unless its checksum is right.

use std::io::Read;
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;
use std::{fs, thread};

use sha2::{Digest, Sha256};
use tracing::{info, warn};
use ureq::Agent;
use ureq::tls::TlsConfig;

use crate::error::{Error, IoContext, Result};
use crate::progress::Progress;
use crate::store;

const ATTEMPTS: u32 = 4;
/// The pause after the first failure. Each later one is twice as long.
const PAUSE: Duration = Duration::from_millis(500);
const REPLY_TIMEOUT: Duration = Duration::from_secs(30);
/// A transfer that is slower than this on average is given up.
const SLOWEST_BYTES_PER_SECOND: u64 = 20_000;
const CHUNK_BYTES: u64 = 1 << 16;

/// A file whose content is known in advance.
pub struct Download<'a> {
    pub url: &'a str,
    pub bytes: u64,
    pub sha256: &'a str,
}

impl Download<'_> {
    /// Makes `path` hold the file. Any other file that is there is left alone.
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
        let mut attempt = 1;
        loop {
            let (cause, may_pass) = match self.get() {
                Ok(content) if self.matches(&content) => return Ok(content),
                Ok(_) => ("its checksum is wrong".to_owned(), true),
                Err(ureq::Error::StatusCode(status)) => {
                    (format!("the server answered {status}"), matches!(status, 408 | 429 | 500..))
                }
                Err(cause @ (ureq::Error::BadUri(_) | ureq::Error::Http(_))) => {
                    return Err(Error::input(format!(
                        "{} is not an HTTP address: {cause}",
                        self.url
                    )));
                }
                Err(cause) => (cause.to_string(), true),
            };
            if !may_pass || attempt == ATTEMPTS {
                let remedy = "run the same command again later, or give another --mirror";
                return Err(Error::failed(format!("cannot fetch {}: {cause}; {remedy}", self.url)));
            }
            warn!("attempt {attempt} of {ATTEMPTS} at {} failed: {cause}", self.url);
            thread::sleep(PAUSE * (1 << (attempt - 1)));
            attempt += 1;
        }
    }

    /// The body of the reply, cut off just beyond the expected length.
    fn get(&self) -> Result<Vec<u8>, ureq::Error> {
        #[allow(
            deprecated,
            reason = "ring lacks post-quantum secrecy, which public files do not need"
        )]
        let cryptography = Arc::new(rustls::crypto::ring::default_provider());
        let allowed = REPLY_TIMEOUT + Duration::from_secs(self.bytes / SLOWEST_BYTES_PER_SECOND);
        let config = Agent::config_builder()
            .tls_config(
                TlsConfig::builder().unversioned_rustls_crypto_provider(cryptography).build(),
            )
            .timeout_connect(Some(REPLY_TIMEOUT))
            .timeout_recv_response(Some(REPLY_TIMEOUT))
            .timeout_recv_body(Some(allowed));
        let reply = config.build().new_agent().get(self.url).call()?;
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

#[cfg(test)]
mod tests {
    use std::io::{BufRead, BufReader, Write};
    use std::net::TcpListener;

    use super::*;

    /// The SHA-256 of `abc`.
    const ABC: &str = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad";

    /// Fetches `abc` to `path` from a server on loopback that gives each of `replies` once.
    fn fetch(path: &Path, replies: &[(u16, &str)]) -> Result<()> {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}/file", listener.local_addr().unwrap());
        let replies: Vec<_> = replies
            .iter()
            .map(|(status, body)| format!("HTTP/1.1 {status} -\r\nContent-Length: 3\r\n\r\n{body}"))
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
    fn a_missing_file_is_not_retried_and_nothing_is_written() {
        let folder = tempfile::tempdir().unwrap();
        let error = fetch(&folder.path().join("file"), &[(404, "..."), (200, "abc")]).unwrap_err();
        assert!(error.to_string().contains("answered 404"), "{error}");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 0);
    }
}
