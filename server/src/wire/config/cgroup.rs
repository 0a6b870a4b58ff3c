//! The limits that cgroups put on this process, in either version and on any ancestor.

use std::fs;
use std::path::{Path, PathBuf};

/// The tightest of each limit. Where there are no cgroups there are none.
#[derive(Debug, Default, PartialEq)]
pub(super) struct Limits {
    /// Past these bytes the kernel kills the process.
    pub memory_max: Option<u64>,
    /// Past these it throttles the process and swaps it out.
    pub memory_high: Option<u64>,
    /// In CPUs.
    pub cpu_quota: Option<f64>,
}

impl Limits {
    pub fn of_this_process() -> Self {
        let read = |path| fs::read_to_string(path).unwrap_or_default();
        Self::find(&read("/proc/self/cgroup"), &read("/proc/self/mountinfo"))
    }

    fn find(memberships: &str, mounts: &str) -> Self {
        let groups = |controller| {
            mounts.lines().filter_map(move |mount| groups_under(mount, memberships, controller))
        };
        let memory = || groups("memory").flatten();
        Self {
            memory_max: memory().flat_map(|group| memory_max(&group)).flatten().min(),
            memory_high: memory().filter_map(|group| number(&group, "memory.high")).min(),
            cpu_quota: groups("cpu").flatten().filter_map(|it| cpu_quota(&it)).reduce(f64::min),
        }
    }
}

fn memory_max(group: &Path) -> [Option<u64>; 3] {
    // Version 1 also tells the limit of the ancestors that a container cannot see.
    let statistics = fs::read_to_string(group.join("memory.stat")).unwrap_or_default();
    let inherited = statistics
        .lines()
        .find_map(|line| line.strip_prefix("hierarchical_memory_limit ")?.parse().ok());
    [number(group, "memory.max"), number(group, "memory.limit_in_bytes"), inherited]
}

fn cpu_quota(group: &Path) -> Option<f64> {
    let (quota, period) = match fs::read_to_string(group.join("cpu.max")) {
        Ok(text) => {
            let (quota, period) = text.trim().split_once(' ')?;
            (quota.parse().ok()?, period.parse().ok()?)
        }
        Err(_) => (number(group, "cpu.cfs_quota_us")?, number(group, "cpu.cfs_period_us")?),
    };
    (period > 0).then(|| quota as f64 / period as f64)
}

/// `max` and `-1`, which stand for no limit, give `None`.
fn number(group: &Path, file: &str) -> Option<u64> {
    fs::read_to_string(group.join(file)).ok()?.trim().parse().ok()
}

/// The folders of our cgroup and its ancestors, if this mount can have the controller.
///
/// `mount` reads: id, parent, device, root, mount point, ..., `-`, type, source, options.
fn groups_under(mount: &str, memberships: &str, controller: &str) -> Option<Vec<PathBuf>> {
    let (place, filesystem) = mount.split_once(" - ")?;
    let listed_as = match filesystem.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => "",
        ["cgroup", _, options] if lists(options, controller) => controller,
        _ => return None,
    };
    let group = memberships.lines().find_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(':')?;
        lists(controllers, listed_as).then_some(Path::new(group))
    })?;
    let mut fields = place.split(' ').skip(3).map(unescape);
    let (root, mount_point) = (fields.next()?, fields.next()?);
    // A container is often shown only its own part of the hierarchy.
    let visible = group.strip_prefix(root).ok()?;
    Some(visible.ancestors().map(|group| Path::new(&mount_point).join(group)).collect())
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

    const V2: &str = "cgroup2 cgroup2 rw";

    fn limits(files: &[(&str, &str)], root: &str, filesystem: &str, groups: &str) -> Limits {
        let mount = tempfile::tempdir().unwrap();
        for (path, content) in files {
            let path = mount.path().join(path);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, content).unwrap();
        }
        let point = mount.path().display();
        Limits::find(groups, &format!("36 32 0:33 {root} {point} rw shared:9 - {filesystem}\n"))
    }

    #[test]
    fn the_tightest_limits_among_the_ancestors_count_in_v2() {
        let files = [
            ("pod/memory.max", "1000\n"),
            ("pod/memory.high", "900\n"),
            ("pod/cpu.max", "15000 50000\n"),
            ("pod/app/memory.max", "max\n"),
            ("pod/app/memory.high", "800\n"),
            ("pod/app/cpu.max", "200000 100000\n"),
            ("free/memory.high", "max\n"),
            ("free/cpu.max", "max 100000\n"),
            ("other/memory.max", "10\n"),
        ];
        assert_eq!(
            limits(&files, "/", V2, "0::/pod/app\n"),
            Limits { memory_max: Some(1000), memory_high: Some(800), cpu_quota: Some(0.3) }
        );
        assert_eq!(limits(&files, "/", V2, "0::/free\n"), Limits::default());
    }

    #[test]
    fn a_v1_container_finds_its_memory_limit_at_the_mount_point_or_above() {
        let groups = "5:cpu,cpuacct:/x\n4:memory:/docker/abc\n0::/\n";
        let max = |files, mount| limits(files, "/docker/abc", mount, groups).memory_max;
        let files = [
            ("memory.limit_in_bytes", "2000\n"),
            ("memory.stat", "rss 5\nhierarchical_memory_limit 1500\n"),
        ];
        assert_eq!(max(&files[..1], "cgroup cgroup rw,memory"), Some(2000));
        assert_eq!(max(&files, "cgroup cgroup rw,memory"), Some(1500));
        assert_eq!(max(&files, "cgroup cgroup rw,pids"), None);
    }

    #[test]
    fn an_ancestors_quota_counts_in_v1() {
        let files = [
            ("pod/cpu.cfs_quota_us", "150000\n"),
            ("pod/cpu.cfs_period_us", "100000\n"),
            ("pod/app/cpu.cfs_quota_us", "-1\n"),
            ("pod/app/cpu.cfs_period_us", "100000\n"),
        ];
        let quota = |groups| limits(&files, "/", "cgroup cgroup rw,cpu,cpuacct", groups).cpu_quota;
        assert_eq!(quota("6:cpuset:/\n5:cpu,cpuacct:/pod/app\n"), Some(1.5));
        assert_eq!(quota("6:cpuset:/pod/app\n5:cpu,cpuacct:/\n"), None);
    }
}
