//! Documents that are more than one run of bytes.

use serde_json::{Value as Tree, json};

use crate::home::{AOF, FOLDER, Home, files_in, stop};
use crate::support::{Client, Gyre, Request};

fn store(client: &mut Client, records: usize) -> Tree {
    let record =
        |nth: usize| json!({"id": nth, "name": format!("record {nth}"), "tags": ["a", "b"]});
    let by_name: Tree = (0..records).map(|nth| (format!("r{nth}"), record(nth))).collect();
    let tree = json!({"by_name": by_name, "list": Tree::from_iter(0..records), "text": "x".repeat(records)});
    assert_eq!(client.call(["JSON.SET", "k", "$", &tree.to_string()]), "OK");
    tree
}

fn tree_of(client: &mut Client) -> Tree {
    serde_json::from_slice(client.call("JSON.GET k").bytes()).unwrap()
}

#[test]
fn the_journal_holds_an_edit_and_not_its_document() {
    let home = Home::new();
    let (gyre, mut client) =
        home.start(&format!("{AOF} --appendfsync always --auto-aof-rewrite-percentage 0"));
    let mut tree = store(&mut client, 10_000);
    let size = || files_in(&home.path(FOLDER)).values().map(Vec::len).sum::<usize>();
    let before = size();
    for reply in client.pipeline([
        "JSON.SET k $.by_name.r77.name 7",
        "JSON.DEL k $.by_name.r5",
        r#"JSON.MERGE k $.by_name {"r6":null,"new":{"id":-1}}"#,
        "JSON.NUMINCRBY k $.by_name[?(@.id==9000)].id 1",
        "JSON.ARRINSERT k $.list 5000 null",
        "JSON.ARRTRIM k $.list 10 -11",
        r#"JSON.STRAPPEND k $.text "y""#,
    ]) {
        assert_eq!(reply.error(), None);
    }
    assert!((100..1000).contains(&(size() - before)), "{}", size() - before);
    let by_name = tree["by_name"].as_object_mut().unwrap();
    by_name.retain(|name, _| name != "r5" && name != "r6");
    by_name.insert("new".into(), json!({"id": -1}));
    (by_name["r77"]["name"], tree["text"]) = (json!(7), json!("x".repeat(10_000) + "y"));
    tree["by_name"]["r9000"]["id"] = json!(9001);
    tree["list"] = (10..5000).map(Some).chain([None]).chain((5000..9990).map(Some)).collect();
    assert!(tree_of(&mut client) == tree);
    let text = client.call("JSON.GET k");
    stop(gyre);
    assert!(home.start(AOF).1.call("JSON.GET k") == text);
}

#[cfg(target_os = "linux")]
fn has_query_pool(gyre: &Gyre) -> bool {
    let threads = std::fs::read_dir(format!("/proc/{}/task", gyre.pid())).unwrap();
    threads
        .flatten()
        .any(|it| std::fs::read(it.path().join("comm")).is_ok_and(|name| name == b"queries\n"))
}

#[test]
fn a_long_query_runs_on_the_pool_and_sees_one_moment() {
    let gyre = Gyre::start("--threads 1 --slowlog-log-slower-than 2000");
    let (mut reader, mut writer) = (gyre.client(), gyre.client());
    let tree = store(&mut reader, 10_000);
    #[cfg(target_os = "linux")]
    assert!(!has_query_pool(&gyre));
    let path = format!("$.list[?{}@==7||@==9999]", "@<0||".repeat(60));
    reader.send_raw([["JSON.GET", "k", &path].encode(), b"PING\r\n".to_vec()].concat());
    // Its hit is counted when it is handed on.
    writer.await_info("keyspace_hits", 1);
    assert_eq!(writer.call("JSON.ARRTRIM k .list 0 8"), 9);
    assert_eq!([reader.read(), reader.read()], ["[7,9999]", "PONG"]);
    assert!(writer.info_field("cmdstat_json.get").starts_with("calls=1,"));
    assert_eq!(writer.info_number("keyspace_hits"), 1);
    assert!(format!("{:?}", writer.call("SLOWLOG GET")).contains("JSON.GET"));
    #[cfg(target_os = "linux")]
    assert!(has_query_pool(&gyre));

    let texts = reader.call("JSON.MGET k absent k .by_name");
    let expected = tree["by_name"].to_string();
    assert!(
        texts.items()[0] == *expected
            && texts.items()[1].is_null()
            && texts.items()[2] == *expected
    );
    let replies = reader.pipeline(["MULTI", "JSON.GET k .by_name", "EXEC"]);
    assert!(replies[2].items()[0] == *expected);
}

#[test]
fn an_invalidation_does_not_overtake_the_reply_of_a_long_query() {
    let gyre = Gyre::start("--threads 1");
    let (mut reader, mut writer) = (gyre.client(), gyre.client());
    store(&mut writer, 10_000);
    reader.pipeline(["HELLO 3", "CLIENT TRACKING ON"]);
    reader.send(["JSON.GET", "k", &format!("$.list[?{}@==9999]", "@<0||".repeat(60))]);
    writer.await_info("keyspace_hits", 1);
    assert_eq!(writer.call("JSON.ARRPOP k .list"), "9999");
    assert_eq!(reader.read(), "[9999]");
    assert_eq!(format!("{:?}", reader.read()), r#"push ["invalidate", ["k"]]"#);
}

#[test]
fn long_queries_that_would_hold_much_together_take_turns() {
    let gyre = Gyre::start("--threads 1");
    let mut clients = [(); 4].map(|()| gyre.client());
    let text = format!(r#"["{}",[{}7]]"#, "x".repeat(20 << 20), "0,".repeat(50_000));
    assert_eq!(clients[0].call(["JSON.SET", "k", "$", &text]), "OK");
    clients.iter_mut().for_each(|client| client.send("JSON.GET k $[1][?@>0]"));
    clients.iter_mut().for_each(|client| assert_eq!(client.read(), "[7]"));
    assert_eq!(clients[0].info_number("keyspace_hits"), 4);
}

#[test]
fn a_member_with_a_long_name_moves_like_any_other() {
    let gyre = Gyre::start("");
    let (mut client, name) = (gyre.client(), "n".repeat(10_000));
    assert_eq!(client.call(format!(r#"JSON.SET k $ {{"a":1,"b":2,"c":3,"{name}":4}}"#)), "OK");
    client.pipeline(["JSON.DEL k $['c','a']".to_owned(), format!("JSON.NUMINCRBY k {name} 1")]);
    assert_eq!(client.call("JSON.GET k"), *format!(r#"{{"{name}":5,"b":2}}"#));
    assert_eq!(client.call(format!("JSON.DEL k {name}")), 1);
    assert_eq!(client.call("JSON.GET k"), r#"{"b":2}"#);
}

#[test]
fn a_record_takes_no_more_than_its_text_and_a_document_shrinks() {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let text = store(&mut client, 10_000).to_string().len() as i64;
    assert!(client.call("MEMORY USAGE k").integer() < text * 5 / 4);
    client.pipeline([
        "JSON.DEL k $.by_name[?@.id>0]",
        "JSON.ARRTRIM k $.list 0 0",
        "JSON.DEL k text",
    ]);
    assert!(client.call("JSON.DEBUG MEMORY k").integer() < 100);
    assert!(client.call("MEMORY USAGE k").integer() < 1000);
}
