//! The ring itself: setting it up, submitting, and collecting completions.
//!
//! Sockets are not put in a registered file table. Before Linux 6.13, a file that leaves the table
//! stays open until every older request has ended, which an idle connection's receive never does.

use std::collections::VecDeque;
use std::io;
use std::time::Duration;

use io_uring::types::{SubmitArgs, Timespec};
use io_uring::{EnterFlags, IoUring, Probe, cqueue, opcode, squeue};

use super::spin::Spin;
use crate::Options;

const SUBMISSION_ENTRIES: u32 = 512;
/// Multishot requests post many completions each, and end when the queue overflows.
const COMPLETION_ENTRIES: u32 = 4096;
const SQPOLL_IDLE_MS: u32 = 10;

pub(super) struct Ring {
    ring: IoUring,
    /// Requests that found the submission queue full. None may be dropped.
    overflow: VecDeque<squeue::Entry>,
    wait_flags: EnterFlags,
    spin: Spin,
}

impl Ring {
    pub fn new(options: &Options) -> io::Result<Self> {
        let ring = build(options.sqpoll).map_err(|error| explain("io_uring_setup", &error))?;
        let mut wait_flags = EnterFlags::empty();
        wait_flags.set(EnterFlags::NO_IOWAIT, ring.params().is_feature_no_iowait());
        let spin = Spin::new(options.spin);
        Ok(Self { ring, overflow: VecDeque::new(), wait_flags, spin })
    }

    pub fn submitter(&self) -> io_uring::Submitter<'_> {
        self.ring.submitter()
    }

    pub fn supports_zero_copy(&self) -> bool {
        let mut probe = Probe::new();
        self.submitter().register_probe(&mut probe).is_ok()
            && probe.is_supported(opcode::SendMsgZc::CODE)
    }

    /// Queues a request.
    ///
    /// # Safety
    /// All memory that it names must stay valid, and in place, until its last completion.
    #[inline]
    pub unsafe fn push(&mut self, entry: squeue::Entry) {
        // SAFETY: the caller's promise.
        if !self.overflow.is_empty() || unsafe { self.ring.submission().push(&entry) }.is_err() {
            self.overflow.push_back(entry);
        }
    }

    /// Submits all that is queued, waits for a completion, and moves all there are to `completions`.
    pub fn turn(
        &mut self,
        mut timeout: Option<Duration>,
        completions: &mut VecDeque<cqueue::Entry>,
    ) -> io::Result<()> {
        while !self.overflow.is_empty() {
            routine(self.ring.submit())?;
            if !self.refill() {
                timeout = Some(Duration::ZERO);
                break;
            }
        }
        if self.ring.submission().is_empty() {
            let ring = &mut self.ring;
            let has_work = || ring.submission().taskrun() || !ring.completion().is_empty();
            timeout = self.spin.wait(timeout, has_work);
        }
        let submitter = self.ring.submitter();
        let timespec = timeout.map(Timespec::from);
        let args = timespec.as_ref().map_or(SubmitArgs::new(), |t| SubmitArgs::new().timespec(t));
        routine(match timeout {
            Some(Duration::ZERO) => submitter.submit(),
            _ => submitter.submit_with_args_and_flags(1, &args, self.wait_flags),
        })?;
        completions.extend(self.ring.completion());
        self.spin.note_batch(completions.len());
        Ok(())
    }

    /// Moves overflow to the submission queue, and tells whether any fitted.
    fn refill(&mut self) -> bool {
        let before = self.overflow.len();
        let mut queue = self.ring.submission();
        // SAFETY: whoever called `push` vouched for each of these entries.
        while self.overflow.front().is_some_and(|entry| unsafe { queue.push(entry) }.is_ok()) {
            self.overflow.pop_front();
        }
        self.overflow.len() < before
    }
}

/// SINGLE_ISSUER came with multishot recv in Linux 6.0, so a ring that builds has all it needs.
fn build(sqpoll: bool) -> io::Result<IoUring> {
    let mut builder = IoUring::builder();
    builder.setup_cqsize(COMPLETION_ENTRIES).setup_submit_all().setup_single_issuer();
    if sqpoll {
        return builder.setup_sqpoll(SQPOLL_IDLE_MS).build(SUBMISSION_ENTRIES);
    }
    // With the flag, even a poll that does not wait knows to run the deferred work.
    builder.setup_coop_taskrun().setup_taskrun_flag();
    let deferring = builder.clone().setup_defer_taskrun().build(SUBMISSION_ENTRIES);
    deferring.or_else(|_| builder.build(SUBMISSION_ENTRIES))
}

/// Says what a refusal usually means, since the bare error rarely does.
pub(super) fn explain(call: &str, error: &io::Error) -> io::Error {
    let hint = match error.raw_os_error() {
        Some(libc::EPERM | libc::EACCES) => {
            "; a seccomp profile (the default in most containers) or kernel.io_uring_disabled denies it"
        }
        Some(libc::ENOSYS | libc::EINVAL) => {
            "; it needs Linux 6.0 or later, with io_uring built in"
        }
        Some(libc::ENOMEM) => "; RLIMIT_MEMLOCK may be too low",
        _ => "",
    };
    io::Error::new(error.kind(), format!("{call} failed: {error}{hint}"))
}

fn routine(result: io::Result<usize>) -> io::Result<()> {
    match result.as_ref().map_err(io::Error::raw_os_error) {
        Err(Some(libc::EINTR | libc::EBUSY | libc::EAGAIN | libc::ETIME)) => Ok(()),
        _ => result.map(drop),
    }
}
