//! `gyre --generate`, and the copies of its output that go into packages.

use std::path::Path;
use std::process::Command;
use std::{env, fs};

const FILES: [(&str, &str); 4] =
    [("bash", "gyre.bash"), ("zsh", "gyre.zsh"), ("fish", "gyre.fish"), ("man", "gyre.1")];

fn output(command: &mut Command) -> String {
    let output = command.output().unwrap();
    assert!(output.status.success() && output.stderr.is_empty(), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn printed(args: &[&str]) -> String {
    output(Command::new(env!("CARGO_BIN_EXE_gyre")).env_clear().args(args))
}

#[test]
fn the_packaged_reference_files_are_current() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../config/generated");
    for (what, file) in FILES {
        let (path, expected) = (folder.join(file), printed(&["--generate", what]));
        if env::var_os("UPDATE_DOCS").is_some() {
            fs::write(&path, &expected).unwrap();
        }
        assert!(
            fs::read_to_string(&path).unwrap() == expected,
            "{file} is stale: run `UPDATE_DOCS=1 cargo test -p gyre reference`"
        );
    }
}

#[test]
fn each_names_every_flag_of_both_commands() {
    let help = printed(&["--help"]) + &printed(&["check", "--help"]);
    let first_words = help.lines().filter_map(|line| line.strip_prefix("      --"));
    let flags: Vec<_> = first_words.filter_map(|line| line.split(' ').next()).collect();
    assert!(flags.contains(&"maxmemory") && flags.contains(&"salvage"), "{flags:?}");
    for (what, _) in FILES {
        let text = printed(&["--generate", what]).replace(r"\-", "-");
        let dashes = if what == "fish" { "-l " } else { "--" };
        for flag in &flags {
            assert!(text.contains(&format!("{dashes}{flag}")), "{what} lacks {flag}");
        }
    }
}

#[test]
fn bash_completes_flags_choices_and_check() {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("script"), printed(&["--generate", "bash"])).unwrap();
    let ask = r#"source ./script; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        _gyre gyre "${COMP_WORDS[COMP_CWORD]}" "${COMP_WORDS[COMP_CWORD - 1]}"
        echo "${COMPREPLY[@]}""#;
    for (line, offered) in [
        ("gyre --maxmemory-p", "--maxmemory-policy"),
        ("gyre --io-backend ", "auto io_uring mio"),
        ("gyre --appendonly ", "yes no"),
        ("gyre ch", "check"),
        ("gyre check --s", "--salvage"),
    ] {
        let mut bash = Command::new("bash");
        bash.current_dir(&folder).args(["-c", ask, "bash"]).args(line.split(' '));
        assert_eq!(output(&mut bash).trim_end(), offered, "{line}");
    }
}

#[test]
fn an_unknown_kind_is_refused() {
    super::gyre("--generate tcsh").fails_with("invalid value 'tcsh' for '--generate <WHAT>'");
}
