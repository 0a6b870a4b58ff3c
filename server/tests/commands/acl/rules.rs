//! What rules allow.

use super::{NO_KEY, NO_LOGIN, user_with};
use crate::support::{Gyre, Value};
use crate::{check, converse};

/// A row of COMMAND, with a request that fits it. Each argument is `1`, which also counts keys.
struct Row {
    name: String,
    request: String,
    flags: Vec<String>,
}

fn rows(gyre: &Gyre) -> Vec<Row> {
    let table = gyre.client().call("COMMAND");
    let subcommands = table.items().iter().flat_map(|entry| entry.items()[9].items());
    let runs = |entry: &&Value| entry.items()[9].items().is_empty() || entry.items()[1] == -1;
    let row = |entry: &Value| {
        let name = entry.items()[0].text().to_owned();
        let arguments =
            entry.items()[1].integer().unsigned_abs() as usize - name.split('|').count();
        let flags = entry.items()[2].items().iter().map(|flag| flag.text().to_owned()).collect();
        Row { request: name.replace('|', " ") + &" 1".repeat(arguments), name, flags }
    };
    let (open, rows): (Vec<_>, Vec<_>) = table
        .items()
        .iter()
        .filter(runs)
        .chain(subcommands)
        .map(row)
        .partition(|row| row.has("no_auth"));
    let mut open: Vec<_> = open.into_iter().map(|row| row.name).collect();
    open.sort();
    assert_eq!(open, ["auth", "hello", "quit", "reset"]);
    assert!(rows.len() > 300);
    rows
}

impl Row {
    fn has(&self, flag: &str) -> bool {
        self.flags.iter().any(|own| own == flag)
    }

    fn refusal(&self, text: &str) -> String {
        match self.name.as_str() {
            "exec" => format!("-EXECABORT Transaction discarded because of: {}", &text[1..]),
            _ => text.to_owned(),
        }
    }

    fn denied(&self) -> String {
        format!("User u has no permissions to run the '{}' command", self.name)
    }
}

#[test]
fn every_command_is_refused_before_login() {
    let gyre = Gyre::start("");
    let rows = rows(&gyre);
    assert_eq!(gyre.client().call("CONFIG SET requirepass sesame"), "OK");
    let mut stranger = gyre.client();
    for row in rows {
        assert_eq!(stranger.call(&row.request), row.refusal(NO_LOGIN), "{}", row.request);
    }
}

#[test]
fn every_command_is_refused_to_a_user_who_lacks_only_that_one() {
    let gyre = Gyre::start("");
    for row in rows(&gyre) {
        let mut user = user_with(&gyre, &format!("~* &* +@all -{}", row.name));
        let refusal = format!("-NOPERM {}", row.denied());
        assert_eq!(user.call(&row.request), row.refusal(&refusal));
        if !row.has("noscript") {
            let reply =
                user.call(format!("EVAL return(redis.pcall(unpack(ARGV))) 0 {}", row.request));
            assert_eq!(reply, format!("-ERR ACL failure in script: {}", row.denied()));
        }
        if !row.has("no_multi") && !["multi", "exec"].contains(&row.name.as_str()) {
            assert_eq!(user.pipeline(["MULTI", &row.request]), ["OK", &refusal]);
        }
    }
}

#[test]
fn every_command_with_keys_is_refused_outside_the_patterns() {
    let gyre = Gyre::start("");
    let (mut admin, mut user) = (gyre.client(), user_with(&gyre, "~other &* +@all"));
    let mut refused = 0;
    for Row { request, .. } in rows(&gyre) {
        // With one more argument, a script gets the key that it counts.
        let has_keys = |request: &String| matches!(admin.call(format!("COMMAND GETKEYS {request}")), Value::Array(keys) if !keys.is_empty());
        if let Some(request) = [request.clone(), request + " 1"].into_iter().find(has_keys) {
            assert_eq!(user.call(&request), NO_KEY, "{request}");
            refused += 1;
        }
    }
    assert!(refused > 180, "{refused}");
    assert_eq!(admin.info_number("acl_access_denied_key"), refused);
    assert_eq!(gyre.metric(r#"gyre_acl_denials_total{reason="key"}"#), refused as f64);
}

#[test]
fn the_keys_that_are_checked_are_those_that_the_command_uses() {
    let gyre = Gyre::start("");
    converse(
        &mut user_with(&gyre, "~s* ~S* +@all"),
        &format!(
            r#"
            GEORADIUS s 0 0 1 km STORE s1 STORE other => {NO_KEY}
            GEORADIUSBYMEMBER s m 1 km STOREDIST s1 STOREDIST other => {NO_KEY}
            SORT s STORE s1 STORE other => {NO_KEY}
            XREADGROUP NOACK GROUP g streams STREAMS other > => {NO_KEY}
            XREAD STREAMS s streams 0 0 => null array
            SORT s BY s* => -ERR BY option of SORT denied due to insufficient ACL permissions.
            SORT_RO s GET s* => -ERR GET option of SORT denied due to insufficient ACL permissions.
            SORT s BY nosort => []
            ACL SETUSER u (+sort %R~*) => +OK
            SORT s BY s* GET s* => []
            SORT s BY s* STORE s1 => -ERR BY option of SORT denied due to insufficient ACL permissions.
            "#
        ),
    );
}

#[test]
fn a_word_that_only_reads_like_a_keyword_leads_to_no_key() {
    check(
        r#"
        COMMAND GETKEYS GEORADIUS s 0 0 1 km STORE a STORE b => ["s", "b"]
        COMMAND GETKEYS GEORADIUS s 0 0 1 km STORE storedist ASC => ["s", "storedist"]
        COMMAND GETKEYS GEORADIUSBYMEMBER s store 1 km STOREDIST a STORE b STOREDIST c => ["s", "b", "c"]
        COMMAND GETKEYS XREADGROUP NOACK GROUP g streams STREAMS k > => ["k"]
        COMMAND GETKEYS XREADGROUP COUNT 1 GROUP streams c STREAMS k > => ["k"]
        COMMAND GETKEYS XREADGROUP STREAMS a b c 0 0 0 => ["a", "b", "c"]
        XGROUP CREATE k g $ MKSTREAM => +OK
        MULTI => +OK
        XREADGROUP NOACK GROUP g streams STREAMS k > => +QUEUED
        EXEC => [null array]
        "#,
    );
}

#[test]
fn rules_may_name_what_only_redis_has() {
    let unknown = "Unknown command or category name in ACL";
    check(&format!(
        r#"
        ACL SETUSER u +@all -DEBUG +debug|sleep -cluster|failover -module +psync -@json +json.get => +OK
        ACL GETUSER u => ["flags", ["off", "sanitize-payload"], "passwords", [], "commands", "+@all -debug +debug|sleep -cluster|failover -module +psync -@json +json.get", "keys", "", "channels", "", "selectors", []]
        ACL DRYRUN u CLUSTER INFO => +OK
        ACL SETUSER u -debug|sleep => -ERR Error in ACL SETUSER modifier '-debug|sleep': {unknown}
        ACL SETUSER u +module|bogus => -ERR Error in ACL SETUSER modifier '+module|bogus': {unknown}
        ACL SETUSER u +json.bogus => -ERR Error in ACL SETUSER modifier '+json.bogus': {unknown}
        ACL SETUSER u +json. => -ERR Error in ACL SETUSER modifier '+json.': {unknown}
        ACL SETUSER u -@bogus => -ERR Error in ACL SETUSER modifier '-@bogus': {unknown}
        "#
    ));
}

#[test]
fn one_selector_must_allow_the_whole_request() {
    let gyre = Gyre::start("");
    converse(
        &mut user_with(&gyre, "%R~r* %W~w* &news.* +@all -select +select|1 (+mget ~x*)"),
        &format!(
            r#"
            SET w 1 => +OK
            SET w 2 GET => {NO_KEY}
            SET r 1 => {NO_KEY}
            EXISTS r w => 1
            COPY r w => 0
            MGET x1 x2 => [null, null]
            MGET x1 r => {NO_KEY}
            SELECT 0 => -NOPERM User u has no permissions to run the 'select' command
            SELECT 1 => +OK
            PUBLISH news.a m => 0
            PSUBSCRIBE news.a* => -NOPERM No permissions to access a channel
            ACL DRYRUN u MGET x1 x2 r => "User u has no permissions to access the \'r\' key"
            EVAL return{{redis.acl_check_cmd('get','r'),redis.acl_check_cmd('get','w')}} 0 => [1, null]
            "#
        ),
    );
}

#[test]
fn rules_apply_all_or_none_and_are_shown_as_in_redis() {
    check(
        r#"
        ACL SETUSER u %R~a %W~a %R~b &c +@read -GET +config|get +get (~d +set) => +OK
        ACL SETUSER u on +bogus => -ERR Error in ACL SETUSER modifier '+bogus': Unknown command or category name in ACL
        ACL SETUSER v (+get => -ERR Unmatched parenthesis in acl selector starting at '(+get'.
        ACL LIST => ["user default on nopass sanitize-payload ~* &* +@all", "user u off sanitize-payload ~a %R~b resetchannels &c -@all +@read +config|get +get (~d resetchannels -@all +set)"]
        CONFIG SET acl-pubsub-default allchannels => +OK
        ACL SETUSER u reset %RW~* ~more => +OK
        ACL GETUSER u => ["flags", ["off", "sanitize-payload"], "passwords", [], "commands", "-@all", "keys", "~*", "channels", "&*", "selectors", []]
        ACL DELUSER u default => -ERR The 'default' user cannot be removed
        ACL DELUSER u u v => 1
        "#,
    );
}

#[test]
fn the_log_groups_repeats_and_stays_bounded() {
    let gyre = Gyre::start("--acllog-max-len 3");
    let (mut admin, mut user) = (gyre.client(), user_with(&gyre, "+@all -ping"));
    let huge = format!("GET {}", "k".repeat(1 << 20));
    user.pipeline(["GET old", "PING", &huge, "PING", "EVAL redis.call('ping') 0"]);

    let log = admin.call("ACL LOG");
    let [script, ping, key] = log.items() else { panic!("{log:?}") };
    assert_eq!([script.field("context"), script.field("object")].map(Value::text), ["lua", "ping"]);
    assert!(script.field("client-info").text().contains(" cmd=eval user=u "));
    assert_eq!([ping.field("count"), ping.field("entry-id")].map(Value::integer), [2, 1]);
    assert_eq!((key.field("reason").text(), key.field("object").bytes().len()), ("key", 4096));
    converse(&mut admin, "ACL LOG RESET => +OK \n ACL LOG => []");
}

#[test]
fn generated_passwords_differ() {
    let gyre = Gyre::start("");
    let [one, two, short] =
        &gyre.client().pipeline(["ACL GENPASS", "ACL GENPASS", "ACL GENPASS 5"])[..]
    else {
        unreachable!()
    };
    assert!(one != two && one.bytes().iter().all(u8::is_ascii_hexdigit));
    assert_eq!([one, short].map(|password| password.bytes().len()), [64, 2]);
}
