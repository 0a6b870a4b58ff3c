//! `--plot` and `plot`. Each SVG goes through an XML parser.

use std::fs;
use std::path::Path;

use roxmltree::Document;
use serde_json::{Value, json};

use crate::mock::{Manner, Mock};
use crate::{Outcome, bench};

/// Draws a saved result into `plots` in the folder.
pub fn plot(folder: &Path, result: &str) -> Outcome {
    fs::write(folder.join("result.json"), result).unwrap();
    Outcome::of(bench("plot result.json plots").current_dir(folder))
}

/// All that a plot says. It must hold nothing but shapes and text.
pub fn texts(path: &Path) -> Vec<String> {
    let svg = fs::read_to_string(path).unwrap();
    let svg = Document::parse(&svg).unwrap();
    for element in svg.descendants().filter(|node| node.is_element()) {
        let name = element.tag_name().name();
        assert!(["svg", "text", "rect", "line", "polyline", "circle"].contains(&name), "{name}");
    }
    let texts = svg.descendants().filter(|node| node.has_tag_name("text"));
    texts.filter_map(|node| Some(node.text()?.trim().to_owned())).collect()
}

#[track_caller]
pub fn assert_says(path: &Path, expected: &[&str]) {
    let texts = texts(path);
    for text in expected {
        assert!(texts.iter().any(|found| found == text), "no {text:?} in {texts:?}");
    }
}

/// Each server has a name, and a figure for each round that is its speed and its every latency.
fn comparison(servers: &[(&str, &[f64])]) -> Value {
    let run = |figure: &f64| {
        let latency = ["p50", "p90", "p99", "p99_9", "p99_99", "max"].map(|name| (name, *figure));
        json!({
            "requests_per_second": 1,
            "requests_per_cpu_second": figure,
            "latency_us": Value::from_iter(latency),
            "warnings": [],
        })
    };
    let entries = servers.iter().map(|(name, figures)| {
        json!({ "name": name, "runs": Value::from_iter(figures.iter().map(run)) })
    });
    let workload = json!({
        "preset": "plain",
        "connections": 64,
        "depth": 1,
        "value_size": { "min": 64, "max": 64 },
        "write_share": 0.1,
    });
    json!({
        "baseline": servers[0].0,
        "rounds": servers[0].1.len(),
        "workloads": [{ "workload": workload, "servers": Value::from_iter(entries) }],
    })
}

#[test]
fn bars_are_as_long_as_the_medians() {
    let folder = tempfile::tempdir().unwrap();
    let result = comparison(&[("a", &[900.0, 1000.0, 2000.0]), ("b", &[3100.0, 100.0, 3000.0])]);
    assert_eq!(plot(folder.path(), &result.to_string()).status, Some(0));
    let path = folder.path().join("plots/throughput.svg");
    assert_says(&path, &["Requests for each server CPU-second", "1,000 (1.00×)", "3,000 (3.00×)"]);
    let svg = fs::read_to_string(path).unwrap();
    let svg = Document::parse(&svg).unwrap();
    let boxes = svg.descendants().filter(|node| node.has_tag_name("rect"));
    let widths: Vec<f64> =
        boxes.map(|it| it.attribute("width").unwrap().parse().unwrap()).collect();
    let [_page, a, b] = widths[..] else { panic!("{widths:?}") };
    assert!((b / a - 3.0).abs() < 0.02, "{widths:?}");
}

#[test]
fn names_stay_text() {
    let folder = tempfile::tempdir().unwrap();
    let markup = ["</text><script>alert(1)</script>", "a &amp; \"b\" 'c' ]]> <!--", "größe 缓存"];
    let mut servers = markup.map(|name| (name, &[10.0][..])).to_vec();
    servers.push(("bell\u{7}\0\u{ffff}", &[0.0]));
    let mut result = comparison(&servers);
    result["workloads"][0]["workload"]["preset"] = json!("<image href='x'/>");
    assert_eq!(plot(folder.path(), &result.to_string()).status, Some(0));
    for file in ["plots/latency.svg", "plots/throughput.svg"] {
        assert_says(&folder.path().join(file), &markup);
        assert_says(&folder.path().join(file), &["bell���", "<image href='x'/>"]);
    }
}

#[test]
fn run_draws_its_latencies_and_so_does_its_json() {
    let (folder, mock) = (tempfile::tempdir().unwrap(), Mock::start(Manner::Honest));
    let flags = format!("run --port {} --keys 10 -c 2 -n 100 --json --plot a/b", mock.port);
    let report = Outcome::of(bench(&flags).current_dir(&folder)).report();
    let live = folder.path().join("a/b/latency.svg");
    assert_says(&live, &["p50", "p99.99", "2 connections, depth 1, 64 B values, 10% writes"]);
    assert!(!folder.path().join("a/b/throughput.svg").exists());
    assert_eq!(plot(folder.path(), &report.to_string()).status, Some(0));
    assert_eq!(texts(&folder.path().join("plots/latency.svg")), texts(&live));
}

#[test]
fn a_bad_folder_fails_before_any_load() {
    let (file, mock) = (tempfile::NamedTempFile::new().unwrap(), Mock::start(Manner::Honest));
    let flags = format!("run --port {} --keys 10 -n 10 --plot", mock.port);
    Outcome::of(bench(&flags).arg(file.path())).assert_fails_with("cannot write plots to");
    assert_eq!(mock.state().writes, 0);
}

#[test]
fn a_bad_result_is_refused_with_its_fault() {
    let folder = tempfile::tempdir().unwrap();
    for (result, cause) in [
        ("| a table |".to_owned(), "as the output of --json"),
        (r#"{"servers": []}"#.to_owned(), "no result of run or compare: missing field"),
        (r#"{"rounds": 1, "workloads": []}"#.to_owned(), "it has no workloads"),
        (comparison(&[("a", &[])]).to_string(), r#""a" has no runs"#),
        (comparison(&[("a", &[-1.0])]).to_string(), "a figure out of range"),
        (comparison(&[("a", &[1e300])]).to_string(), "a figure out of range"),
    ] {
        plot(folder.path(), &result).assert_fails_with(cause);
    }
    assert!(!folder.path().join("plots").exists());
    Outcome::of(bench("plot absent.json plots").current_dir(&folder))
        .assert_fails_with(r#"cannot read "absent.json""#);
}
