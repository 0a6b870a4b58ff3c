use std::collections::BTreeMap;
use std::ops::ControlFlow;

use gyre_storage::Contents;
use gyre_storage::types::{AnyModuleValue, ModuleValue};

use super::*;
use crate::wire::config::time_series::{Aggregator, ChunkEncoding, DuplicatePolicy};
use crate::wire::rdb::{self, Payload};

fn series(encoding: ChunkEncoding, chunk_size: u32) -> Series {
    let (mut series, options) = (Series::default(), Options { chunk_size, ..Options::default() });
    DeltaOp::Create(encoding, options, Labels::default()).apply(&mut series, |_, _| ()).unwrap();
    series
}

fn bits(series: &Series, is_reversed: bool) -> Vec<(u64, u64)> {
    let (mut all, scan) =
        (Vec::new(), if is_reversed { Samples::scan_back } else { Samples::scan });
    _ = scan(&series.samples, 0..=u64::MAX, &mut |run| {
        all.extend(run.iter().map(|sample| (sample.time, sample.value.to_bits())));
        ControlFlow::Continue(())
    });
    all
}

fn payload(series: &Series) -> Vec<u8> {
    crate::features::register();
    rdb::dump(Contents::Module(AnyModuleValue::of(series)))
}

/// Through RDB and through the disk tier's bytes.
fn assert_reads_back(series: &Series) {
    let (dumped, mut flat) = (payload(series), Vec::new());
    assert!(rdb::dump(Payload::verify(&dumped).unwrap().decode().unwrap().contents()) == dumped);
    series.write_bytes(&mut flat);
    assert!(payload(&Series::from_bytes(flat)) == dumped);
}

#[test]
fn samples_of_every_shape_stay_as_they_were_given() {
    for seed in 0..48 {
        let mut random = fastrand::Rng::with_seed(seed);
        let encoding = [ChunkEncoding::Compressed, ChunkEncoding::Uncompressed][seed as usize % 2];
        let mut series = series(encoding, [48, 256, 1024][seed as usize % 3]);
        let (mut model, mut last) = (BTreeMap::new(), 0);
        for _ in 0..700 {
            let value = match seed / 6 {
                0 => 7.0,
                1 => f64::from(random.i32(-999..999)) / 100.0,
                2 => random.i64(..) as f64,
                3 => f64::from(random.f32()),
                4 => {
                    *random.choice(&[0.0, -0.0, f64::MAX, f64::MIN, 5e-324, f64::INFINITY]).unwrap()
                }
                5 if random.u8(..30) > 0 => 0.0,
                _ => Some(f64::from_bits(random.u64(..))).filter(|it| !it.is_nan()).unwrap_or(1.0),
            };
            let longest_gap = 1 << random.u32(..seed as u32 + 6);
            last += random.u64(..longest_gap);
            let time = if random.u8(..16) == 0 { random.u64(..=last) } else { last };
            series.add(Sample { time, value }, DuplicatePolicy::Last, |_, _| ());
            model.insert(time, value.to_bits());
            if random.u8(..) == 0 {
                let (from, to) = (random.u64(..=last), random.u64(last / 2..=last + last / 8));
                series.delete(from, to, |_, _| ());
                model.retain(|time, _| !(from..=to).contains(time));
            }
        }
        assert_eq!(series.samples.len(), model.len() as u64, "{seed}");
        assert!(bits(&series, false).into_iter().eq(model.clone()), "{seed}");
        assert!(bits(&series, true).into_iter().eq(model.into_iter().rev()), "{seed}");
        assert_reads_back(&series);
    }
}

/// A delta with every operation, and where each operation ends.
fn delta() -> (Vec<u8>, Vec<usize>) {
    let options = Options { retention: 50, chunk_size: 48, ..Options::default() };
    let (labels, buckets) =
        (Labels::of([(&b"a"[..], &b"b"[..])]), Buckets { duration: 5, alignment: 1 });
    let add = |time, value| DeltaOp::Add(Sample { time, value }, DuplicatePolicy::Sum);
    let (mut delta, mut ends) = (Vec::new(), vec![0]);
    for op in [
        DeltaOp::Create(ChunkEncoding::Uncompressed, options, Labels::default()),
        DeltaOp::Alter(options, labels),
        DeltaOp::AddRule(b"d", Aggregator::Twa, buckets),
        add(1, 1.0),
        add(9, 2.0),
        add(20, 3.0),
        add(31, 4.0),
        add(9, 5.0),
        DeltaOp::Delete { from: 8, to: 21 },
        DeltaOp::RenameRule { from: b"d", to: b"e" },
        DeltaOp::Reopen(b"e", 1),
        DeltaOp::Revise(Sample { time: 40, value: 6.0 }),
        DeltaOp::SetSource(Some(b"s")),
        DeltaOp::RemoveRule(b"e"),
    ] {
        op.encode(0, &mut delta);
        ends.push(delta.len());
    }
    (delta, ends)
}

#[test]
fn a_delta_that_is_cut_within_an_operation_is_malformed() {
    let (delta, ends) = delta();
    for len in 0..=delta.len() {
        assert_eq!(Series::growth(&delta[..len]).is_some(), ends.contains(&len), "{len}");
        assert_eq!(Series::default().apply(&delta[..len]).is_some(), ends.contains(&len), "{len}");
    }
}

#[test]
fn only_a_creation_starts_a_series_and_only_once() {
    let ((delta, ends), mut series) = (delta(), Series::default());
    ends[1..ends.len() - 1]
        .iter()
        .for_each(|&start| assert_eq!(series.apply(&delta[start..]), None));
    assert!(series.is_void());
    assert_eq!([series.apply(&delta), series.apply(&delta)], [Some(()), None]);
}

#[test]
fn a_damaged_delta_leaves_a_sound_series() {
    let (delta, mut applied) = (delta().0, 0);
    for bit in 0..8 * delta.len() {
        let (mut damaged, mut series) = (delta.clone(), Series::default());
        damaged[bit / 8] ^= 1 << (bit % 8);
        if series.apply(&damaged).is_some() {
            assert!(bits(&series, false).is_sorted_by(|a, b| a.0 < b.0), "{bit}");
            assert_reads_back(&series);
            applied += 1;
        }
    }
    assert!((1..8 * delta.len()).contains(&applied));
}
