//! The Debian package, as its manifest describes it.

const MANIFEST: &str = include_str!("../../Cargo.toml");
const UNIT: &str = include_str!("../../../config/gyre.service");

#[test]
fn the_package_depends_on_every_program_that_the_unit_runs() {
    let depends = MANIFEST.lines().find_map(|line| line.strip_prefix("depends = ")).unwrap();
    let depends: Vec<_> = depends.trim_matches('"').split(", ").collect();
    let commands = UNIT.lines().filter_map(|line| line.strip_prefix("Exec")?.split_once('='));
    let mut packages = Vec::new();
    for (_, command) in commands {
        match command.split(' ').next().unwrap() {
            "gyre" => {}
            "kill" => packages.push("procps"),
            other => panic!("name the Debian package that has {other}"),
        }
    }
    assert!(!packages.is_empty() && packages.iter().all(|it| depends.contains(it)), "{depends:?}");
}
