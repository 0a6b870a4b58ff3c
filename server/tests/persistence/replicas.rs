//! A replica whose disk fails or stalls.

use crate::home::AOF;
use crate::layer::{Disk, Fault};
use crate::support::replicas::{Syncs, catch_up, follow, point_at};
use crate::support::{Gyre, converse, eventually};

#[test]
fn the_link_stays_down_while_the_append_only_file_fails() {
    let (primary, disk) = (Gyre::start(""), Disk::new());
    let ((_replica, mut client), mut writer) = (disk.start(AOF), primary.client());
    follow(&mut client, primary.port());
    converse(&mut writer, "SET early 1 => +OK\nWAITAOF 0 1 0 => [0, 1]");
    let injected = disk.inject(Fault::Full, "*");
    assert_eq!(writer.call("SET late 1"), "OK");
    client.await_info("master_link_down_since_seconds", 1);
    assert!(client.info_field("master_link_error").contains("No space left on device"));
    assert_eq!(Syncs::of(&mut writer), Syncs { full: 1, partial: 0 });
    drop(injected);
    catch_up(&mut writer, &mut client);
}

#[test]
fn a_promotion_calls_off_a_snapshot_that_waits_for_a_save() {
    let (empty, disk) = (Gyre::start("--repl-diskless-sync-delay 0"), Disk::new());
    let (_replica, mut client) = disk.start("");
    assert_eq!(client.call("SET kept 1"), "OK");
    let injected = disk.inject(Fault::StalledSyncs, "*.tmp");
    assert_eq!(client.call("BGSAVE").error(), None);
    disk.await_stall();
    point_at(&mut client, empty.port());
    let mut watcher = empty.client();
    eventually("the snapshot has been sent", || {
        watcher.call("INFO replication").text().contains("state=online")
    });
    converse(&mut client, "REPLICAOF NO ONE => +OK\nSET own 1 => +OK");
    drop(injected);
    client.await_info("rdb_bgsave_in_progress", 0);
    assert_eq!(client.call("EXISTS kept own"), 2);
}
