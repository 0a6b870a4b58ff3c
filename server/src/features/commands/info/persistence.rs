//! INFO's fields on snapshots and the append-only file.

use std::time::Duration;

use super::{Page, Snapshot};
use crate::base::clock;
use crate::services::persistence::Task;

pub fn write(page: &mut Page, Snapshot { services, settings, keyspace, .. }: &Snapshot) {
    let (persistence, aof) = (&services.persistence, &services.persistence.aof);
    let (is_loading, status) = (persistence.is_loading(), persistence.status());
    let (save, rewrite) = (&status.save, &status.rewrite);
    let seconds = |time: Option<Duration>| time.map_or(-1, |time| time.as_secs().cast_signed());
    let running_for =
        |task: &Task| seconds(task.running_since.map(|since| clock::uptime() - since));
    let verdict = |has_failed| if has_failed { "err" } else { "ok" };
    page.field("loading", u8::from(is_loading));
    page.field("async_loading", 0);
    page.field(
        "rdb_changes_since_last_save",
        keyspace.changes.saturating_sub(status.saved_changes),
    );
    page.field(
        "rdb_bgsave_in_progress",
        u8::from(save.is_under_way() || (save.is_scheduled() && !rewrite.is_under_way())),
    );
    page.field("rdb_last_save_time", status.saved_at.as_secs());
    page.field("rdb_last_bgsave_status", verdict(save.has_failed()));
    page.field("rdb_last_bgsave_time_sec", seconds(save.last_took));
    page.field("rdb_current_bgsave_time_sec", running_for(save));
    page.field("rdb_saves", save.counts[0]);
    page.field("rdb_saves_consecutive_failures", save.failures_in_a_row);
    let [loaded, expired] = persistence.progress.keys();
    page.field("rdb_last_load_keys_expired", expired);
    page.field("rdb_last_load_keys_loaded", loaded);
    // Nothing forks.
    page.zeros(
        "current_cow_peak current_cow_size current_cow_size_age rdb_last_cow_size aof_last_cow_size \
         module_fork_in_progress module_fork_last_cow_size slot_migration_fork_in_progress",
    );
    page.field("current_fork_perc", "0.00");
    page.field("aof_enabled", u8::from(settings.appendonly));
    let lacks_base = settings.appendonly && status.base_len.is_none();
    page.field(
        "aof_rewrite_in_progress",
        u8::from(rewrite.is_under_way() || (lacks_base && !rewrite.has_failed())),
    );
    page.field(
        "aof_rewrite_scheduled",
        u8::from(rewrite.is_scheduled() || (lacks_base && rewrite.has_failed())),
    );
    page.field("aof_last_rewrite_time_sec", seconds(rewrite.last_took));
    page.field("aof_current_rewrite_time_sec", running_for(rewrite));
    page.field("aof_last_bgrewrite_status", verdict(rewrite.has_failed()));
    page.field("aof_rewrites", rewrite.counts[0]);
    page.field("aof_rewrites_consecutive_failures", rewrite.failures_in_a_row);
    page.field("aof_last_write_status", verdict(aof.is_failing()));
    if settings.appendonly {
        let (base, (journals, unwritten)) = (status.base_len.unwrap_or(0), aof.sizes());
        page.field("aof_current_size", base + journals);
        page.field("aof_base_size", base);
        page.field("aof_buffer_length", unwritten);
    }
    if is_loading {
        let (read, total) = persistence.progress.bytes();
        page.field("loading_total_bytes", total);
        page.field("loading_loaded_bytes", read);
        page.field("loading_loaded_perc", format_args!("{:.2}", persistence.progress.percent()));
    }
}
