//! The file in which a node keeps its state.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::os::unix::fs::{FileExt, MetadataExt};

use gyre_control::State;

use crate::services::persistence::files::{Draft, Lock, naming};
use crate::wire::config::Settings;

/// Far more than the most members take.
const LONGEST: u64 = 256 << 20;
/// The two copies never share a block of the disk.
const SHORTEST_HALF: usize = 4096;

pub struct StateFile {
    lock: Lock,
    /// Once this run has written it, with the length of each half.
    open: Option<(File, usize)>,
}

impl StateFile {
    /// Also returns what it holds, unless the node is new.
    pub fn open(settings: &Settings) -> io::Result<(Self, Option<State>)> {
        let path = settings.cluster_state_file();
        let file = Self { lock: Lock::take(&path)?, open: None };
        let fault = |cause: &dyn Display| {
            let advice = "Without the file, this server starts as a new node";
            io::Error::other(format!("cannot use {path:?}: {cause}. {advice}"))
        };
        let bytes = match path.metadata() {
            Err(error) if error.kind() == ErrorKind::NotFound => {
                let redis = settings.dir.join(&settings.cluster_config_file);
                if redis.is_file() {
                    tracing::warn!(file = ?redis, "ignoring Redis's file of nodes; this server is a new node");
                }
                return Ok((file, None));
            }
            Ok(found) if !found.is_file() || found.len() > LONGEST => Vec::new(),
            _ => fs::read(&path).map_err(naming(&path))?,
        };
        let (state, damage) = State::from_file(&bytes).map_err(|damage| fault(&damage))?;
        if let Some(cause) = damage {
            tracing::error!(file = ?path, %cause, "one of the state's two copies is spoiled, so the other is used");
        }
        let group = Some(&settings.failover_group).filter(|name| !name.is_empty());
        match &state.topology().group {
            Some(name) if Some(name) != group => {
                Err(fault(&format_args!("it is of the failover group {name}")))
            }
            None if group.is_some() => {
                Err(fault(&"it is of a cluster, and not of a failover group"))
            }
            _ => Ok((file, Some(state))),
        }
    }

    /// Each change to the topology waits for this, and writing in place is ten times as quick as a new file.
    pub fn save(&mut self, state: &State) -> io::Result<()> {
        let (path, mut copy) = (&self.lock.guarded, state.to_bytes());
        let is_usable = |(file, half): &(File, usize)| {
            copy.len() <= *half && file.metadata().is_ok_and(|found| found.nlink() > 0)
        };
        if let Some((file, half)) = self.open.take().filter(is_usable) {
            let write =
                |at: usize| file.write_all_at(&copy, at as u64).and_then(|()| file.sync_data());
            [0, half].into_iter().try_for_each(write).map_err(naming(path))?;
            self.open = Some((file, half));
            return Ok(());
        }
        copy.resize((2 * copy.len()).next_multiple_of(SHORTEST_HALF), 0);
        let mut draft = Draft::new(path)?;
        draft.file.write_all(&copy.repeat(2)).map_err(naming(path))?;
        let file = draft.file.try_clone()?;
        draft.commit().map(|()| self.open = Some((file, copy.len())))
    }
}
