//! The memory and CPUs that this process may use.

use std::fs;
use std::path::Path;
use std::sync::LazyLock;

use sysinfo::{MemoryRefreshKind, System};

/// The smaller of RAM and the cgroup's limit, in bytes, as first read.
pub fn machine_memory() -> usize {
    static BYTES: LazyLock<u64> = LazyLock::new(|| {
        let mut system = System::new();
        system.refresh_memory_specifics(MemoryRefreshKind::nothing().with_ram());
        let read = |path| fs::read_to_string(path).unwrap_or_default();
        let limit = cgroup_limit(&read("/proc/self/cgroup"), &read("/proc/self/mountinfo"));
        system.total_memory().min(limit.unwrap_or(u64::MAX))
    });
    usize::try_from(*BYTES).unwrap_or(usize::MAX)
}

/// The calling thread's affinity mask.
pub(super) fn allowed_cpus() -> Vec<usize> {
    core_affinity::get_core_ids().unwrap_or_default().into_iter().map(|core| core.id).collect()
}

/// The tightest memory limit on our cgroup or an ancestor, in any mounted hierarchy.
fn cgroup_limit(memberships: &str, mounts: &str) -> Option<u64> {
    mounts.lines().filter_map(|mount| limit_under(mount, memberships)).min()
}

/// `mount` reads: id, parent, device, root, mount point, ..., `-`, type, source, options.
fn limit_under(mount: &str, memberships: &str) -> Option<u64> {
    let (place, filesystem) = mount.split_once(" - ")?;
    let (controller, file) = match filesystem.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => ("", "memory.max"),
        ["cgroup", _, options] if lists(options, "memory") => ("memory", "memory.limit_in_bytes"),
        _ => return None,
    };
    let group = memberships.lines().find_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        lists(controllers, controller).then_some(Path::new(group))
    })?;
    let mut fields = place.split(' ').skip(3).map(unescape);
    let (root, mount_point) = (fields.next()?, fields.next()?);
    // A container is often shown only its own part of the hierarchy.
    let visible = group.strip_prefix(root).ok()?;
    let limit_of = |group| fs::read_to_string(Path::new(&mount_point).join(group).join(file)).ok();
    visible.ancestors().filter_map(|group| limit_of(group)?.trim().parse().ok()).min()
}

fn lists(list: &str, name: &str) -> bool {
    list.split(',').any(|item| item == name)
}

fn unescape(field: &str) -> String {
    field.replace(r"\040", " ").replace(r"\134", r"\")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn limit(files: &[(&str, &str)], root: &str, filesystem: &str, groups: &str) -> Option<u64> {
        let mount = tempfile::tempdir().unwrap();
        for (path, content) in files {
            let path = mount.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content).unwrap();
        }
        let point = mount.path().display();
        cgroup_limit(groups, &format!("36 32 0:33 {root} {point} rw shared:9 - {filesystem}\n"))
    }

    #[test]
    fn an_ancestors_limit_counts_in_v2() {
        let files = [
            ("pod/memory.max", "1000\n"),
            ("pod/app/memory.max", "max\n"),
            ("other/memory.max", "10\n"),
        ];
        assert_eq!(limit(&files, "/", "cgroup2 cgroup2 rw", "0::/pod/app\n"), Some(1000));
        assert_eq!(limit(&files, "/", "cgroup2 cgroup2 rw", "0::/\n"), None);
    }

    #[test]
    fn a_v1_container_finds_its_limit_at_the_mount_point() {
        let files = [("memory.limit_in_bytes", "2000\n")];
        let groups = "5:cpu,cpuacct:/x\n4:memory:/docker/abc\n0::/\n";
        assert_eq!(limit(&files, "/docker/abc", "cgroup cgroup rw,memory", groups), Some(2000));
        assert_eq!(limit(&files, "/docker/abc", "cgroup cgroup rw,pids", groups), None);
    }
}
