//! The audit log: a JSON object on each line, which a thread of its own writes.

use std::fmt::Write as _;
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{self, Receiver, SyncSender};
use std::sync::{Arc, Mutex};
use std::thread;
use std::time::Duration;

use tracing_subscriber::fmt::format::Writer;
use tracing_subscriber::fmt::time::{FormatTime, SystemTime};

use crate::base::sync::lock;
use crate::client::Client;
use crate::wire::config::Settings;

/// Lines that may wait for the writer. Later ones are dropped and counted.
const QUEUED_LINES: usize = 2048;
/// A line has this many words of a command, and this many bytes of each text: 16 KiB at the most.
const MOST_WORDS: usize = 16;
const MOST_BYTES: usize = 128;
const LONGEST_CLOSE: Duration = Duration::from_secs(1);

#[derive(Default)]
pub struct AuditLog {
    is_on: AtomicBool,
    file: Mutex<Option<AuditFile>>,
    losses: Arc<Losses>,
}

/// Lines that found the queue full, or could not be written.
#[derive(Default)]
struct Losses {
    total: AtomicU64,
    /// Those that the log does not mention yet.
    untold: AtomicU64,
}

impl Losses {
    fn add_one(&self) {
        self.total.fetch_add(1, Relaxed);
        self.untold.fetch_add(1, Relaxed);
    }
}

/// An open file. Once this is dropped, its thread writes what is queued and ends.
pub struct AuditFile {
    lines: SyncSender<String>,
    /// Nothing is sent: the thread hangs up.
    ended: Receiver<()>,
}

impl AuditLog {
    /// Opens the file that the settings name, if any, to [switch to](Self::switch_to).
    pub fn open(&self, settings: &Settings) -> io::Result<Option<AuditFile>> {
        let Some(path) = &settings.audit_logfile else { return Ok(None) };
        let path = settings.dir.join(path);
        let file = File::options().append(true).create(true).mode(0o600).open(&path);
        let file = file.map_err(|error| {
            io::Error::other(format!("cannot open audit-logfile {path:?}: {error}"))
        })?;
        self.start(file).map(Some)
    }

    fn start(&self, output: impl Write + Send + 'static) -> io::Result<AuditFile> {
        let ((lines, queue), (running, ended)) =
            (mpsc::sync_channel(QUEUED_LINES), mpsc::channel());
        let losses = Arc::clone(&self.losses);
        thread::Builder::new().name("audit".to_owned()).spawn(move || {
            Scribe { output, is_torn: false, is_failing: false }.run(&queue, &losses);
            drop(running);
        })?;
        Ok(AuditFile { lines, ended })
    }

    /// Returns the file that it had.
    pub fn switch_to(&self, file: Option<AuditFile>) -> Option<AuditFile> {
        let mut current = lock(&self.file);
        self.is_on.store(file.is_some(), Relaxed);
        std::mem::replace(&mut current, file)
    }

    /// Waits for what is queued, a second at most.
    pub fn close(&self) {
        if let Some(AuditFile { lines, ended }) = self.switch_to(None) {
            drop(lines);
            let _ = ended.recv_timeout(LONGEST_CLOSE);
        }
    }

    pub fn lost_lines(&self) -> u64 {
        self.losses.total.load(Relaxed)
    }

    pub fn record(&self, event: &str, client: &Client, user: &[u8], more: impl FnOnce(&mut Line)) {
        if self.is_on.load(Relaxed) {
            let mut line = Line::new(event);
            line.number("client", client.id).text("address", &*client.handle.address);
            more(line.text("user", user));
            self.queue(line);
        }
    }

    fn queue(&self, line: Line) {
        if lock(&self.file).as_ref().is_some_and(|file| file.lines.try_send(line.end()).is_err()) {
            self.losses.add_one();
        }
    }
}

struct Scribe<W> {
    output: W,
    /// The last line was written only in part.
    is_torn: bool,
    is_failing: bool,
}

impl<W: Write> Scribe<W> {
    fn run(&mut self, queue: &Receiver<String>, losses: &Losses) {
        for line in queue {
            if !self.write(line) {
                losses.add_one();
            } else if let count @ 1.. = losses.untold.swap(0, Relaxed) {
                tracing::warn!(lines = count, "the audit log has lost lines");
                let mut line = Line::new("lost");
                line.number("lines", count);
                if !self.write(line.end()) {
                    losses.untold.fetch_add(count, Relaxed);
                }
            }
        }
    }

    /// One write for each line, so that two threads on one file never mix theirs.
    fn write(&mut self, mut line: String) -> bool {
        if self.is_torn {
            line.insert(0, '\n');
        }
        let result = self.output.write(line.as_bytes());
        match &result {
            Ok(written) => self.is_torn = *written < line.len(),
            Err(_) if self.is_failing => {}
            Err(error) => tracing::warn!(%error, "cannot write the audit log"),
        }
        self.is_failing = result.is_err();
        !self.is_failing && !self.is_torn
    }
}

/// A JSON object in printable ASCII, which no reader can take for more than one line.
pub struct Line(String);

impl Line {
    fn new(event: &str) -> Self {
        let mut text = String::from(r#"{"time":""#);
        let _ = SystemTime.format_time(&mut Writer::new(&mut text));
        Self(format!(r#"{text}","event":"{event}""#))
    }

    pub fn number(&mut self, name: &str, number: u64) -> &mut Self {
        let _ = write!(self.0, r#","{name}":{number}"#);
        self
    }

    pub fn text(&mut self, name: &str, text: impl AsRef<[u8]>) -> &mut Self {
        let _ = write!(self.0, r#","{name}":{}"#, quoted(text.as_ref()));
        self
    }

    pub fn words<'a>(&mut self, name: &str, words: impl ExactSizeIterator<Item = &'a [u8]>) {
        let left_out = words.len().saturating_sub(MOST_WORDS);
        let kept: Vec<_> = words.take(MOST_WORDS).map(quoted).collect();
        let _ = write!(self.0, r#","{name}":[{}]"#, kept.join(","));
        if left_out > 0 {
            self.number("omitted", left_out as u64);
        }
    }

    fn end(self) -> String {
        self.0 + "}\n"
    }
}

fn quoted(text: &[u8]) -> String {
    let (kept, rest) = text.split_at(text.len().min(MOST_BYTES));
    let mut quoted = String::from('"');
    for unit in String::from_utf8_lossy(kept).encode_utf16() {
        match u8::try_from(unit).map(char::from) {
            Ok(mark @ ('"' | '\\')) => quoted.extend(['\\', mark]),
            Ok(plain @ ' '..='~') => quoted.push(plain),
            _ => _ = write!(quoted, "\\u{unit:04x}"),
        }
    }
    quoted + if rest.is_empty() { "\"" } else { "...\"" }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_stuck_file_loses_lines_and_owns_up_to_each() {
        let (log, (unread, pipe)) = (AuditLog::default(), io::pipe().unwrap());
        log.switch_to(Some(log.start(pipe).unwrap()));
        for _ in 0..4 * QUEUED_LINES {
            let mut line = Line::new("admin");
            line.text("user", [b'x'; MOST_BYTES]);
            log.queue(line);
        }
        log.switch_to(None);

        let text = io::read_to_string(unread).unwrap();
        let lines = text.lines().map(|line| line.parse::<serde_json::Value>().unwrap());
        let (lost, kept): (Vec<_>, _) = lines.partition(|it| it["event"] == "lost");
        let told: u64 = lost.iter().map(|line| line["lines"].as_u64().unwrap()).sum();
        assert!(told > 0);
        assert_eq!([told, told], [log.lost_lines(), (4 * QUEUED_LINES - kept.len()) as u64]);
    }
}
