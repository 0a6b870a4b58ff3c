//! INFO's fields on memory.

use gyre_storage::Stats;

use super::{Page, Snapshot};
use crate::base::sync::lock;
use crate::base::usage::Usage;
use crate::features::scripting::Scripts;
use crate::wire::config;

pub fn write(page: &mut Page, snapshot @ Snapshot { services, settings, keyspace, .. }: &Snapshot) {
    // Secondary indexes count as overhead too.
    let (items, index) = (keyspace.item_bytes(), keyspace.used_bytes() - keyspace.item_bytes());
    page.size("used_memory", items + index);
    let resident = Usage::now().resident_bytes;
    page.size("used_memory_rss", resident);
    let mut rates = lock(&services.diagnostics.rates);
    let (peak, peak_at) = (rates.peak_memory(keyspace), rates.peak_at);
    drop(rates);
    page.size("used_memory_peak", peak);
    page.field("used_memory_peak_time", peak_at.as_secs());
    page.field("used_memory_peak_perc", percent(items + index, peak));
    // An empty keyspace has no index yet.
    page.field("used_memory_startup", 0);
    page.field("used_memory_overhead", index);
    page.field("used_memory_dataset", items);
    page.field("used_memory_dataset_perc", percent(items, items + index));
    page.size("total_system_memory", config::machine_memory() as u64);
    let lua = services.features.get::<Scripts>().stats();
    page.size("used_memory_lua", lua.eval_memory as u64);
    page.field("used_memory_vm_eval", lua.eval_memory);
    page.field("used_memory_scripts_eval", lua.script_source_bytes);
    page.field("number_of_cached_scripts", lua.cached_scripts);
    page.field("number_of_functions", lua.functions);
    page.field("number_of_libraries", lua.libraries);
    page.field("used_memory_vm_functions", lua.function_memory);
    page.size("used_memory_vm_total", (lua.eval_memory + lua.function_memory) as u64);
    page.field("used_memory_functions", lua.library_source_bytes);
    page.size("used_memory_scripts", (lua.script_source_bytes + lua.library_source_bytes) as u64);
    page.size("maxmemory", settings.maxmemory as u64);
    page.field("maxmemory_policy", settings.maxmemory_policy);
    allocator(page, keyspace, resident);
    page.field("mem_allocator", format_args!("gyre-{}", settings.backend));
    buffers(page, snapshot);
    page.zeros("mem_overhead_db_hashtable_rehashing active_defrag_running");
    page.field("lazyfreed_objects", keyspace.freed_lazily);
    page.field("lazyfree_pending_objects", keyspace.being_freed);
    page.field("mem_allocated", keyspace.allocated);
    page.field("mem_dead", (keyspace.allocated as u64).saturating_sub(items + index));
    page.field("mem_spare", keyspace.spare_bytes);
    page.field("backend", settings.backend);
    page.field("compressed_keys", keyspace.compression.keys);
    page.field("compression_saved_bytes", keyspace.compression.saved_bytes);
    page.field("compression_dictionaries", keyspace.compression.dictionaries);
    page.field("compression_dictionary_bytes", keyspace.compression.dictionary_bytes);
    page.field("compression_trainings", keyspace.compression.trainings);
    if let Some(disk) = keyspace.disk {
        page.size("disk_size", disk.size);
        page.size("disk_used", disk.value_bytes);
        page.field("disk_keys", disk.keys);
        page.field("disk_spills", disk.spilled);
        page.field("disk_promotions", disk.promoted);
        page.field("disk_reads", disk.reads);
        page.field("disk_blocking_reads", disk.blocking_reads);
        page.field("disk_read_errors", disk.read_faults);
        page.field("disk_write_errors", disk.write_faults);
    }
}

fn percent(part: u64, whole: u64) -> String {
    format!("{:.2}%", 100.0 * part as f64 / whole.max(1) as f64)
}

/// The keyspace is the allocator of its items.
fn allocator(page: &mut Page, keyspace: &Stats, resident: u64) {
    let (used, active) = (keyspace.used_bytes(), keyspace.allocated as u64);
    let held = active + keyspace.spare_bytes as u64;
    page.field("allocator_allocated", used);
    page.field("allocator_active", active);
    page.field("allocator_resident", held);
    page.zeros("allocator_muzzy");
    for (name, more, less) in [
        ("allocator_frag", active, used),
        ("allocator_rss", held, active),
        ("rss_overhead", resident, held),
        ("mem_fragmentation", resident, used),
    ] {
        let ratio = more as f64 / less.max(1) as f64;
        page.field(format_args!("{name}_ratio"), format_args!("{ratio:.2}"));
        page.field(format_args!("{name}_bytes"), more.cast_signed() - less.cast_signed());
    }
}

/// None of them is part of `used_memory`.
fn buffers(page: &mut Page, Snapshot { services, settings, .. }: &Snapshot) {
    let (backlog, mut queued) = (services.replication.backlog.memory(), [0; 2]);
    for reader in services.replication.readers() {
        let state = reader.state();
        queued[usize::from(reader.replconf.slots.is_some())] += state.queued + state.set_aside;
    }
    let [for_replicas, for_imports] = queued;
    page.field("mem_replication_backlog", backlog);
    page.field("mem_total_replication_buffers", backlog + for_replicas);
    page.field("mem_clients_slaves", for_replicas);
    page.field("mem_clients_normal", services.workers.client_memory());
    page.field("mem_cluster_slot_migration_output_buffer", for_imports);
    page.field("mem_cluster_slot_export", for_imports);
    page.field("mem_aof_buffer", services.persistence.aof.sizes().1);
    page.zeros("mem_not_counted_for_evict mem_replica_full_sync_buffer mem_replicas_repl_buffer");
    // An import applies its stream as it comes.
    page.zeros(
        "mem_cluster_slot_import mem_cluster_slot_migration_input_buffer \
         mem_cluster_slot_migration_input_buffer_peak",
    );
    if !settings.is_clustered() {
        page.zeros("mem_cluster_links");
    }
}
