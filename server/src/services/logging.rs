//! Logs, as text or JSON. A thread of their own writes them, so a worker never waits for one.

use std::fmt::{self, Write as _};
use std::fs::File;
use std::io::{self, IsTerminal, Write};
use std::sync::{Arc, Mutex, OnceLock};

use tracing::field::Field;
use tracing::level_filters::LevelFilter;
use tracing::{Dispatch, dispatcher};
use tracing_appender::non_blocking::{ErrorCounter, NonBlocking, NonBlockingBuilder, WorkerGuard};
use tracing_subscriber::field::MakeExt;
use tracing_subscriber::fmt::format::{Writer, debug_fn};
use tracing_subscriber::layer::SubscriberExt;
use tracing_subscriber::{Registry, reload};

use crate::base::sync::lock;
use crate::wire::config::{LogFormat, LogLevel, Program, Settings};

/// Lines that may wait for the writer. Later ones are dropped and counted.
const QUEUED_LINES: usize = 2048;

type LevelHandle = reload::Handle<LevelFilter, Registry>;

static LEVEL: OnceLock<LevelHandle> = OnceLock::new();
static LAST_WORDS: Mutex<Vec<Box<dyn FnOnce() + Send>>> = Mutex::new(Vec::new());

/// Keeps the log open. Dropping it writes what is queued, waiting about a second at most.
#[must_use]
pub struct Logging {
    _writer: WorkerGuard,
}

impl Drop for Logging {
    fn drop(&mut self) {
        lock(&LAST_WORDS).drain(..).for_each(|finish| finish());
    }
}

/// Has another log finished when the process's own is, just before the exit.
pub fn before_the_end(finish: impl FnOnce() + Send + 'static) {
    lock(&LAST_WORDS).push(Box::new(finish));
}

/// Starts the process's log. A relative `logfile` is opened in the current directory.
pub fn init(settings: &Settings) -> io::Result<Logging> {
    // Harnesses wait there for Redis's log.
    let on_stdout = matches!(settings.program(), Program::Redis | Program::Valkey);
    let (writer, guard) = match &settings.logfile {
        None if on_stdout => in_background(io::stdout()),
        None => in_background(io::stderr()),
        Some(path) => in_background(File::options().append(true).create(true).open(path).map_err(
            |error| io::Error::new(error.kind(), format!("cannot open logfile {path:?}: {error}")),
        )?),
    };
    let colour = settings.logfile.is_none()
        && !on_stdout
        && io::stderr().is_terminal()
        && std::env::var_os("NO_COLOR").is_none_or(|value| value.is_empty());
    let (dispatch, level) = subscriber(writer, settings.log_format, settings.loglevel, colour);
    dispatcher::set_global_default(dispatch).map_err(io::Error::other)?;
    LEVEL.get_or_init(|| level);
    Ok(Logging { _writer: guard })
}

/// Changes the level of the log that `init` started.
pub fn set_level(level: LogLevel) {
    if let Some(handle) = LEVEL.get() {
        // This fails only once the subscriber is gone, and the global one never goes.
        let _ = handle.reload(filter(level));
    }
}

fn filter(level: LogLevel) -> LevelFilter {
    match level {
        LogLevel::Debug => LevelFilter::TRACE,
        LogLevel::Verbose => LevelFilter::DEBUG,
        LogLevel::Notice => LevelFilter::INFO,
        LogLevel::Warning => LevelFilter::WARN,
        LogLevel::Nothing => LevelFilter::OFF,
    }
}

fn subscriber(
    writer: NonBlocking,
    format: LogFormat,
    level: LogLevel,
    colour: bool,
) -> (Dispatch, LevelHandle) {
    let (level, handle) = reload::Layer::new(filter(level));
    let registry = Registry::default().with(level);
    let lines = tracing_subscriber::fmt::layer().with_writer(writer).with_target(false);
    let dispatch = match format {
        LogFormat::Json => registry.with(lines.json().flatten_event(true)).into(),
        LogFormat::Text => {
            let fields = debug_fn(write_field).delimited(" ");
            registry.with(lines.with_ansi(colour).fmt_fields(fields)).into()
        }
    };
    (dispatch, handle)
}

fn write_field(line: &mut Writer, field: &Field, value: &dyn fmt::Debug) -> fmt::Result {
    if field.name() != "message" {
        write!(line, "{field}=")?;
    }
    write!(Escaping(line), "{value:?}")
}

/// Spells out the characters that could end a line or steer a terminal.
struct Escaping<W>(W);

impl<W: fmt::Write> fmt::Write for Escaping<W> {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        text.chars().try_for_each(|c| {
            // Line and paragraph separators, and the marks that reorder text.
            if c.is_control() || matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}') {
                write!(self.0, "{}", c.escape_default())
            } else {
                self.0.write_char(c)
            }
        })
    }
}

fn in_background(output: impl Write + Send + 'static) -> (NonBlocking, WorkerGuard) {
    let dropped = Arc::new(OnceLock::new());
    let (writer, guard) = NonBlockingBuilder::default()
        .buffered_lines_limit(QUEUED_LINES)
        .lossy(true)
        .thread_name("gyre-log")
        .finish(Output { output, dropped: Arc::clone(&dropped), reported: 0 });
    dropped.get_or_init(|| writer.error_counter());
    (writer, guard)
}

/// Where lines end up. Owns up to dropped ones whenever the queue has drained.
struct Output<W> {
    output: W,
    dropped: Arc<OnceLock<ErrorCounter>>,
    reported: usize,
}

impl<W: Write> Write for Output<W> {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        self.output.write(line)
    }

    fn flush(&mut self) -> io::Result<()> {
        let dropped = self.dropped.get().map_or(0, ErrorCounter::dropped_lines);
        if dropped > self.reported {
            tracing::warn!(lines = dropped - self.reported, "the log fell behind and lost lines");
            self.reported = dropped;
        }
        self.output.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const FORGERY: &str = "a\r\nINFO forged\x1b[2J\u{2028}";

    fn logged(format: LogFormat, events: impl FnOnce(LevelHandle)) -> String {
        let file = tempfile::NamedTempFile::new().unwrap();
        let (writer, guard) = in_background(file.reopen().unwrap());
        let (dispatch, level) = subscriber(writer, format, LogLevel::Notice, false);
        dispatcher::with_default(&dispatch, || events(level));
        drop(guard);
        std::fs::read_to_string(file).unwrap()
    }

    // One test, because tracing caches which events are enabled for the whole process.
    #[test]
    fn lines_are_escaped_filtered_and_never_waited_for() {
        control_characters_stay_inside_their_line();
        the_level_changes_while_running();
        a_stuck_output_drops_lines();
    }

    fn control_characters_stay_inside_their_line() {
        let forge = |_| tracing::info!(name = %FORGERY, "{FORGERY}");
        let escaped = r"a\r\nINFO forged\u{1b}[2J\u{2028}";
        let text = logged(LogFormat::Text, forge);
        assert!(text.ends_with(&format!(" INFO {escaped} name={escaped}\n")), "{text}");

        let json = logged(LogFormat::Json, forge);
        assert_eq!(json.lines().count(), 1);
        let event: serde_json::Value = serde_json::from_str(&json).unwrap();
        assert_eq!([&event["message"], &event["name"]], [FORGERY, FORGERY]);
    }

    fn the_level_changes_while_running() {
        let text = logged(LogFormat::Text, |handle| {
            for level in [LogLevel::Notice, LogLevel::Verbose, LogLevel::Nothing] {
                handle.reload(filter(level)).unwrap();
                tracing::debug!("at {level}");
            }
        });
        assert!(text.lines().count() == 1 && text.ends_with("at verbose\n"), "{text}");
    }

    fn a_stuck_output_drops_lines() {
        let (unread, pipe) = io::pipe().unwrap();
        let (mut writer, _guard) = in_background(pipe);
        for _ in 0..3 * QUEUED_LINES {
            writer.write_all(&[b'x'; 1024]).unwrap();
        }
        assert!(writer.error_counter().dropped_lines() >= QUEUED_LINES / 2);
        drop(unread);
    }
}
