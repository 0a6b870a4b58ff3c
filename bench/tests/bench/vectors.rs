//! What `vectors` refuses before it starts a server, and the plot of its result.

use std::fs;

use roxmltree::Document;
use serde_json::{Value, json};

use crate::plots::{assert_says, plot};
use crate::{Outcome, bench};

/// Each point is a recall and a speed.
fn run(points: &[(f64, f64)]) -> Value {
    let points = (10..).zip(points).map(|(ef, (recall, speed))| {
        json!({ "ef": ef, "recall": recall, "queries_per_cpu_second": speed, "queries_per_second": 1 })
    });
    json!({
        "inserts_per_cpu_second": 1,
        "inserts_per_second": 1,
        "bytes_per_vector": 1,
        "points": Value::from_iter(points),
    })
}

fn result(name: &str, runs: &[Value]) -> String {
    let result = json!({
        "vectors": 3000, "queries": 200, "dimensions": 784, "m": 16, "build_ef": 200,
        "baseline": name, "rounds": runs.len(), "connections": 8, "server_cpu": 0, "load_cpu": 1,
        "target_recalls": [0.95],
        "quantizations": [{ "quantization": "q8", "servers": [{ "name": name, "runs": runs }] }],
    });
    result.to_string()
}

#[test]
fn the_plot_has_a_logarithmic_scale_and_names_stay_text() {
    let (folder, name) = (tempfile::tempdir().unwrap(), "</text><script>a &amp; b</script>");
    let runs = [run(&[(0.91, 30_000.0), (0.92, 3000.0), (0.98, 300.0)])];
    assert_eq!(plot(folder.path(), &result(name, &runs)).status, Some(0));
    let path = folder.path().join("plots/recall.svg");
    assert_says(&path, &[name, "q8", "recall@10", "0.95", "10,000"]);
    let svg = fs::read_to_string(path).unwrap();
    let svg = Document::parse(&svg).unwrap();
    let points = svg.descendants().filter(|node| node.has_tag_name("circle"));
    let points: Vec<[f64; 2]> = points
        .map(|it| ["cx", "cy"].map(|xy| it.attribute(xy).unwrap().parse().unwrap()))
        .collect();
    let [[x1, y1], [x2, y2], [x3, y3]] = points[..] else { panic!("{points:?}") };
    assert!(x2 > x1 && ((x3 - x2) / (x2 - x1) - 6.0).abs() < 0.2, "{points:?}");
    assert!(y2 > y1 && ((y3 - y2) - (y2 - y1)).abs() <= 2.0, "{points:?}");
}

#[test]
fn a_bad_result_is_refused_with_its_fault() {
    let folder = tempfile::tempdir().unwrap();
    for (runs, cause) in [
        (vec![], "has no runs"),
        (vec![run(&[])], "has no points"),
        (vec![run(&[(0.9, 1.0)]), run(&[])], "differ in their EFs"),
        (vec![run(&[(1.1, 1.0)])], "a figure out of range"),
        (vec![run(&[(0.9, 0.0)])], "a figure out of range"),
    ] {
        plot(folder.path(), &result("a", &runs)).assert_fails_with(cause);
    }
    assert!(!folder.path().join("plots").exists());
}

#[test]
fn bad_input_is_named_before_a_server_starts() {
    let folder = tempfile::tempdir().unwrap();
    let idx = [&[0, 0, 8, 2, 0, 0, 0, 12, 0, 0, 0, 2][..], &[1; 24]].concat();
    fs::write(folder.path().join("idx"), idx).unwrap();
    let reference = json!({
        "name": "a", "vectors": 12, "queries": 5, "dimensions": 2, "m": 16, "build_ef": 200,
        "runs": { "q8": [run(&[(0.9, 1.0)])] },
    });
    fs::write(folder.path().join("json"), reference.to_string()).unwrap();
    for (flags, cause) in [
        ("absent idx", "cannot read vectors from \"absent\""),
        ("idx json", "\"json\": it is no IDX file"),
        ("idx idx --vectors 13", "it holds 12 vectors, and not 13"),
        ("idx idx --vectors 9", "recall@10 needs 10 vectors"),
        ("idx idx --server memcached", "memcached has no vector sets"),
        ("idx idx --quantization q4", "q8, noquant, bin"),
        ("idx idx --reference idx", "cannot use --reference \"idx\""),
        ("idx idx --reference json --m 8", "M 16, build EF 200, but this run has 12 vectors"),
        ("idx idx --reference json", "--reference and --server name a"),
    ] {
        let mut command = bench(&format!("vectors --server a={{port}} --queries 5 {flags}"));
        Outcome::of(command.current_dir(&folder)).assert_fails_with(cause);
    }
}
