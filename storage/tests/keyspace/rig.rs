use gyre_storage::*;

pub const MB: usize = 1 << 20;
pub const START: Millis = 1_800_000_000_000;

/// A session with a clock of its own.
pub struct Rig {
    pub keyspace: Keyspace,
    pub session: Session,
    pub db: Db,
    pub now: Millis,
}

impl Rig {
    pub fn new(limit: usize) -> Self {
        Self::several(limit, 1).remove(0)
    }

    pub fn several(limit: usize, sessions: usize) -> Vec<Self> {
        let mut options = Options::new(limit, sessions);
        options.max_limit = 1024 * MB;
        let (keyspace, sessions) = Keyspace::new(&options).unwrap();
        let rig =
            |session| Self { keyspace: keyspace.clone(), session, db: Db::default(), now: START };
        sessions.into_iter().map(rig).collect()
    }

    pub fn run<T>(
        &mut self,
        intent: Intent,
        mut body: impl FnMut(&Txn, Db) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut access = self.session.enter(self.now, &());
        let result = access.run(intent, |txn| body(txn, self.db));
        access.keep_pace();
        result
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
            Ok(txn.get(txn.key(db, key))?.map(|item| txn.string(&item).unwrap().to_vec()))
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
