//! Reading the journals that go with a snapshot, in order.

use std::path::Path;

use super::blame;
use crate::features::persistence::snapshot::{self, Input};
use crate::services::persistence::aof::Folder;
use crate::wire::encryption::Keys;
use crate::wire::frames::{End, FrameReader, Header};
use crate::wire::rdb::Fault;

pub type Journal = FrameReader<Input>;

/// The last journal of a chain, read to its end.
pub struct Tail {
    pub journal: Journal,
    pub number: u64,
    pub end: End,
    /// The length of the journals before it.
    pub earlier_bytes: u64,
}

/// Has `read` go through each journal from the snapshot's own on. It returns how that ends.
pub fn follow(
    folder: &Folder,
    first: u64,
    keys: &Keys,
    mut read: impl FnMut(&Path, &mut Journal) -> Result<End, String>,
) -> Result<Tail, String> {
    let later = folder
        .journals()
        .map_err(|error| error.to_string())?
        .into_iter()
        .filter(|&number| number > first);
    let mut tail: Option<Tail> = None;
    for number in [first].into_iter().chain(later) {
        let path = folder.journal(number);
        let (mut journal, follows) = open(&path, number, keys).map_err(blame(&path))?;
        let earlier_bytes = match (&tail, follows) {
            (None, _) => 0,
            // It was begun for a snapshot that was never finished, after changes that no journal has.
            (Some(_), None) => break,
            (Some(last), Some(len)) => last.check_followed(folder, number, len)?,
        };
        let end = read(&path, &mut journal)?;
        tail = Some(Tail { journal, number, end, earlier_bytes });
    }
    Ok(tail.expect("the first is always read"))
}

/// For a folder with no snapshot, whose journals are about to be removed. Fails unless they may be
/// those of a file that was being turned on.
pub fn check_unfinished(folder: &Folder, keys: &Keys) -> Result<(), String> {
    let Some(&first) = folder.journals().map_err(|error| error.to_string())?.first() else {
        return Ok(());
    };
    let (journal, snapshot) = (folder.journal(first), folder.snapshot(first));
    if open(&journal, first, keys).map_err(blame(&journal))?.1.is_some() {
        return Err(format!("cannot load {journal:?}: its snapshot {snapshot:?} is missing"));
    }
    tracing::warn!(file = ?journal, "dropping an append-only file that has no snapshot");
    Ok(())
}

fn open(path: &Path, expected: u64, keys: &Keys) -> Result<(Journal, Option<u64>), Fault> {
    let (input, len, _) = snapshot::open(path)?;
    let journal = FrameReader::new(input, len, keys)?;
    match journal.header {
        Header::Journal { number, follows } if number == expected => Ok((journal, follows)),
        _ => Err(Fault {
            offset: 0,
            cause: format!("it is not journal {expected}, as its name says"),
        }),
    }
}

impl Tail {
    /// Returns the length of all journals up to its end.
    fn check_followed(&self, folder: &Folder, next: u64, len: u64) -> Result<u64, String> {
        let (number, offset, cause) = match self.journal.offset {
            _ if self.number + 1 != next => (next - 1, 0, "it is missing".to_owned()),
            end if end != len => (
                self.number,
                end,
                format!("it ends here, and journal {next} says that it has {len} bytes"),
            ),
            _ => return Ok(self.earlier_bytes + len),
        };
        Err(blame(&folder.journal(number))(Fault { offset, cause }))
    }
}
