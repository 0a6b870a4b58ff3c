//! Examining an RDB file, all of it.

use std::fs::File;
use std::io::{self, BufReader};
use std::path::Path;

use gyre_storage::Db;

use super::memory::Meter;
use super::report::Report;
use crate::base::clock;
use crate::wire::rdb::{self, Entry, Fault};
use crate::wire::types;

pub fn examine(path: &Path) -> io::Result<Report> {
    let (file, mut report) = (File::open(path)?, Report::on(format!("the dump {path:?}")));
    let (len, mut meter) = (file.metadata()?.len(), Meter::new()?);
    match read(BufReader::new(file), len, &mut meter, &mut report) {
        Ok(bytes) => report.memory = Some((bytes, "from every key".to_owned())),
        Err(fault) => report.block(format!("the file does not load: {fault}")),
    }
    Ok(report)
}

fn read(
    input: BufReader<File>,
    len: u64,
    meter: &mut Meter,
    report: &mut Report,
) -> Result<u64, Fault> {
    let (mut reader, now) = (rdb::Reader::new(input)?, clock::millis(clock::wall()));
    let (mut bytes, mut memory, mut last_db) = (Vec::new(), 0, 0);
    while let Some(entry) = reader.next(&mut bytes)? {
        if let Entry::Key(key) = entry
            && key.deadline.is_none_or(|deadline| deadline >= now)
        {
            let decode = || rdb::decode(&bytes[key.value.clone()]);
            let blame = |cause| Fault { offset: key.offset, cause };
            let row = types::find(decode().map_err(blame)?.contents().value_type());
            report.count(row.map_or("other", |row| row.name));
            memory +=
                meter.measure(&bytes[key.name], key.deadline.is_some(), decode).map_err(blame)?;
            last_db = last_db.max(key.db.number());
        }
        bytes.clear();
        report.show_progress(reader.offset(), len);
    }
    if last_db >= Db::COUNT {
        report.note(format!("database {last_db} has keys, so databases must be over {last_db}"));
    }
    for name in reader.skipped_modules() {
        report.note(format!("what the module type {name} keeps apart from keys is not loaded"));
    }
    Ok(memory)
}
