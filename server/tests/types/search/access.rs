//! What a user with key patterns sees of an index, and may do to it.

use super::{CREATE, assert_refused, found, run_all, total};
use crate::support::{Client, Gyre, converse};

fn start() -> (Gyre, Client) {
    let gyre = Gyre::start("");
    let mut client = gyre.client();
    let requests = [
        "FT.CREATE i PREFIX 1 d: SCHEMA n NUMERIC t TAG w TEXT v VECTOR HNSW 6 TYPE UINT8 DIM 1 DISTANCE_METRIC L2",
        "FT.ALIASADD alias i",
        "HSET d:own:1 n 1 t open w public v z",
        "HSET d:own:2 n 2 t open w public v y",
        "HSET d:hidden n 4 t closed w secret v a",
        "HSET d:failed n confidential",
    ];
    run_all(&mut client, requests);
    (gyre, client)
}

fn user(gyre: &Gyre, name: &str, rules: &str) -> Client {
    let mut client = gyre.client();
    let create = format!("ACL SETUSER {name} on nopass +@all {rules}");
    run_all(&mut client, [create, format!("AUTH {name} any")]);
    client
}

#[test]
fn a_user_sees_only_the_documents_that_it_may_read() {
    let (gyre, mut admin) = start();
    let mut client = user(&gyre, "user", "%R~d:own:* %W~d:hidden");
    assert_eq!(found(&mut client, "i", "*"), ["d:own:1", "d:own:2"]);
    assert_eq!([total(&mut client, "i", "secr*"), total(&mut admin, "i", "secr*")], [0, 1]);
    converse(
        &mut client,
        r#"
        FT.SEARCH i * INKEYS 1 d:hidden => [0]
        FT.AGGREGATE i * GROUPBY 0 REDUCE SUM 1 @n AS sum => [1, ["sum", "3"]]
        FT.TAGVALS i t => ["open"]
        FT.SPELLCHECK i secrex => [[+TERM, "secrex", []]]
        FT.SPELLCHECK i secret => [[+TERM, "secret", []]]
        EVAL return(redis.call('FT.SEARCH','i','secret')) 0 => [0]
        "#,
    );
    let nearest = ["FT.SEARCH", "i", "*=>[KNN 1 @v $v]", "NOCONTENT", "DIALECT", "2"];
    let reply = client.call([&nearest[..], &["PARAMS", "2", "v", "a"]].concat());
    assert_eq!(reply.items()[1], "d:own:2");
    let mut shows = |request, text| {
        [&mut client, &mut admin].map(|it| format!("{:?}", it.call(request)).contains(text))
    };
    assert_eq!(shows("FT.HYBRID i SEARCH secret VSIM @v $v PARAMS 2 v a", "hidden"), [false, true]);
    assert_eq!(shows("FT.INFO i", "d:failed"), [false, true]);
}

#[test]
fn a_user_changes_only_indexes_over_its_own_keys() {
    let (gyre, mut admin) = start();
    let (mut owner, mut reader) = (user(&gyre, "owner", "~d:own:*"), user(&gyre, "reader", "%R~*"));
    let own = "FT.CREATE own PREFIX 1 d:own: SCHEMA n NUMERIC";
    run_all(&mut owner, [own, "FT.ALTER own SCHEMA ADD t TAG", "FT.ALIASADD mine own"]);
    for request in [
        CREATE,
        "FT.CREATE all SCHEMA n NUMERIC",
        "FT.DROPINDEX i",
        "FT.DROPINDEX alias DD",
        "_FT._DROPINDEXIFX i DD",
        "FT.ALTER i SCHEMA ADD x TAG",
        "FT.SYNUPDATE i g a b",
        "FT.ALIASADD other i",
        "FT.ALIASUPDATE alias own",
        "FT.ALIASDEL alias",
    ] {
        assert_refused(&mut owner, request, "NOPERM");
    }
    for request in ["FT.DROPINDEX i DD", "FT.DROP i", "FT.CREATE t TEMPORARY 1 SCHEMA n NUMERIC"] {
        assert_refused(&mut reader, request, "NOPERM");
    }
    converse(&mut owner, "FT.DROPINDEX mine => +OK");
    assert_eq!(total(&mut admin, "alias", "*"), 3);
}

#[test]
fn a_cursor_belongs_to_its_user() {
    let (gyre, mut admin) = start();
    let mut client = user(&gyre, "user", "~d:own:*");
    let id = admin.call("FT.AGGREGATE i * SORTBY 1 @n WITHCURSOR COUNT 2").items()[1].integer();
    assert_refused(&mut client, &format!("FT.CURSOR READ i {id}"), "Cursor not found");
    assert_refused(&mut client, &format!("FT.CURSOR DEL i {id}"), "Cursor does not exist");
    converse(&mut gyre.client(), &format!(r#"FT.CURSOR READ i {id} => [[3, ["n", "4"]], 0]"#));
}

#[test]
fn a_change_is_judged_by_the_index_that_has_the_name_when_it_runs() {
    let gyre = Gyre::start("--threads 2 --enable-debug-command yes");
    let (mut admin, mut owner) = (gyre.client(), user(&gyre, "owner", "~d:own:*"));
    run_all(&mut owner, ["FT.CREATE i PREFIX 1 d:own: SCHEMA n NUMERIC"]);
    let replace = ["MULTI", "DEBUG SLEEP 1", "FT._DROPINDEXIFX i", CREATE, "HSET d:hidden n 1"];
    run_all(&mut admin, replace);
    admin.send("EXEC");
    std::thread::sleep(std::time::Duration::from_millis(200));
    // It is refused, unless it comes before the whole transaction.
    owner.call("FT.DROPINDEX i DD");
    assert_eq!(admin.read().items().len(), 4);
    assert_eq!(found(&mut admin, "i", "*"), ["d:hidden"]);
}
