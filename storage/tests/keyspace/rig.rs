use std::cell::Cell;
use std::os::unix::fs::FileExt;
use std::path::PathBuf;
use std::sync::Arc;

use gyre_storage::*;
use tempfile::TempDir;

pub const MB: usize = 1 << 20;
pub const START: Millis = 1_800_000_000_000;

thread_local! {
    pub static BACKEND: Cell<Backend> = Cell::default();
}

/// A session with a clock of its own.
pub struct Rig {
    pub keyspace: Keyspace,
    pub session: Session,
    pub db: Db,
    pub now: Millis,
    folder: Option<Arc<TempDir>>,
}

impl Rig {
    pub fn new(limit: usize) -> Self {
        Self::with(limit, |_| {})
    }

    pub fn with(limit: usize, adjust: impl FnOnce(&mut Options)) -> Self {
        Self::build(Options::new(limit, 1), adjust).remove(0)
    }

    pub fn several(limit: usize, sessions: usize) -> Vec<Self> {
        Self::build(Options::new(limit, sessions), |_| {})
    }

    pub fn tiered(backend: Backend, limit: usize, disk: usize, sessions: usize) -> Vec<Self> {
        let folder = Arc::new(tempfile::tempdir().unwrap());
        let mut rigs = Self::build(Options::new(limit, sessions), |options| {
            options.backend = backend;
            options.eviction.policy =
                if backend == Backend::Slab { Policy::Lru } else { Policy::S3Fifo };
            options.disk = Some(DiskOptions::new(folder.path().join("disk"), disk as u64));
        });
        rigs.iter_mut().for_each(|rig| rig.folder = Some(Arc::clone(&folder)));
        rigs
    }

    fn build(mut options: Options, adjust: impl FnOnce(&mut Options)) -> Vec<Self> {
        (options.max_limit, options.backend) = (1024 * MB, BACKEND.get());
        adjust(&mut options);
        let (keyspace, sessions) = Keyspace::new(&options).unwrap();
        let rig = |session| Self {
            keyspace: keyspace.clone(),
            session,
            db: Db::default(),
            now: START,
            folder: None,
        };
        sessions.into_iter().map(rig).collect()
    }

    pub fn auxiliary(&self) -> Self {
        let (keyspace, folder) = (self.keyspace.clone(), self.folder.clone());
        Self { session: keyspace.auxiliary_session().unwrap(), keyspace, folder, ..*self }
    }

    pub fn disk_path(&self) -> PathBuf {
        self.folder.as_ref().unwrap().path().join("disk")
    }

    /// Waits for the disk as a worker's client would.
    pub fn run<T>(
        &mut self,
        intent: Intent,
        mut body: impl FnMut(&Txn, Db) -> Result<T, Error>,
    ) -> Result<T, Error> {
        loop {
            let mut access = self.session.enter(self.now, &());
            let result = access.run(intent, |txn| body(txn, self.db));
            access.keep_pace();
            drop(access);
            match result {
                Err(Error::OnDisk) => self.read_wanted(),
                Err(Error::DiskBehind) => std::thread::yield_now(),
                _ => {
                    self.session.loaded().forget_values();
                    return result;
                }
            }
        }
    }

    fn read_wanted(&mut self) {
        for read in self.session.loaded().take_wanted() {
            let (offset, len) = read.extent();
            let mut bytes = vec![0; len];
            let result = read.file().read_exact_at(&mut bytes, offset);
            self.session.enter(self.now, &()).accept(read, result.map(|()| bytes));
        }
    }

    pub fn one<T>(&mut self, body: impl FnMut(&Txn, Db) -> Result<T, Error>) -> T {
        self.run(Intent::growing(false), body).unwrap()
    }

    pub fn many<T>(&mut self, body: impl FnMut(&Txn, Db) -> Result<T, Error>) -> T {
        self.run(Intent::growing(true), body).unwrap()
    }

    pub fn try_set(&mut self, key: &[u8], value: &[u8], ttl: Option<Millis>) -> Result<(), Error> {
        self.run(Intent::growing(false), |txn, db| {
            txn.set(txn.key(db, key), Value::Bytes(value), ttl.map(|ttl| txn.now() + ttl))
        })
    }

    pub fn set(&mut self, key: &[u8], value: &[u8]) {
        self.try_set(key, value, None).unwrap();
    }

    pub fn get(&mut self, key: &[u8]) -> Option<Vec<u8>> {
        self.one(|txn, db| {
            txn.get(txn.key(db, key))?.map(|item| Ok(txn.string(&item)?.to_vec())).transpose()
        })
    }

    pub fn has(&mut self, key: &[u8]) -> bool {
        self.one(|txn, db| Ok(txn.peek(txn.key(db, key))?.is_some()))
    }

    pub fn remove(&mut self, key: &[u8]) -> bool {
        self.run(Intent::rewriting(false), |txn, db| txn.remove(txn.key(db, key))).unwrap()
    }

    /// Sets the keys with these numbers to their [`value`].
    pub fn fill(&mut self, numbers: impl IntoIterator<Item = usize>, len: usize) {
        numbers.into_iter().for_each(|number| self.set(&key(number), &value(number, len)));
    }

    /// How many of these keys exist. Each must have its [`value`].
    pub fn intact(&mut self, numbers: impl IntoIterator<Item = usize>, len: usize) -> usize {
        let read =
            |number| self.get(&key(number)).inspect(|got| assert!(*got == value(number, len)));
        numbers.into_iter().filter_map(read).count()
    }

    /// Lets time pass as an idle worker does, which sleeps for as long as it is told.
    pub fn idle(&mut self, millis: Millis) {
        let until = self.now + millis;
        while self.now < until {
            self.now =
                until.min(self.now + self.session.maintain(self.now, &()).as_millis() as Millis);
        }
    }

    pub fn stats(&self) -> Stats {
        self.keyspace.stats(self.now)
    }

    pub fn keys(&self) -> usize {
        self.stats().dbs[self.db.number()].keys as usize
    }
}

/// The memory of a 20-byte key with a value of 100 or 200 bytes, its slot included.
pub fn footprint(len: usize) -> usize {
    let item = match BACKEND.get() {
        Backend::Slab => (len + 32).next_multiple_of(16),
        Backend::Heap => (len + 32).next_multiple_of(32),
        _ => len + 24,
    };
    item + 16
}

/// Twenty bytes.
pub fn key(number: usize) -> Vec<u8> {
    format!("key:{number:016}").into_bytes()
}

pub fn value(seed: usize, len: usize) -> Vec<u8> {
    let mut bytes =
        (seed as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15).to_le_bytes().repeat(len / 8 + 1);
    bytes.truncate(len);
    bytes
}
