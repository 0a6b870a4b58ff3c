//! INFO's section on what another maxmemory would do.

use gyre_storage::MissRatios;

use super::{Page, Snapshot};

const SCALE_NAMES: [&str; MissRatios::SCALES.len()] = ["half", "1x", "2x", "4x"];

pub fn write(page: &mut Page, Snapshot { services, .. }: &Snapshot) {
    let MissRatios { ratios, reads, one_key_in, .. } = services.keyspace.miss_ratios();
    page.field("sizing_reads", reads);
    page.field("sizing_keys_per_sample", one_key_in);
    for (name, ratio) in SCALE_NAMES.iter().zip(ratios.into_iter().flatten()) {
        page.field(format_args!("estimated_miss_ratio_{name}"), format_args!("{ratio:.4}"));
    }
}
