//! Queries beside transactions, and within them.

use std::thread;

use super::{CREATE, found, run_all};
use crate::support::{Gyre, Value, converse};

const ACCOUNTS: usize = 8;

#[test]
fn a_query_never_sees_half_of_a_transaction() {
    let gyre = Gyre::start("--threads 3");
    let mut client = gyre.client();
    run_all(&mut client, [CREATE]);
    run_all(&mut client, (0..ACCOUNTS).map(|nth| format!("HSET d:{nth} n 0 plain 0")));
    let sum = |rows: &[Value], field| -> i64 {
        let values = rows.iter().filter(|row| matches!(row, Value::Array(_)));
        values.map(|row| row.field(field).text().parse::<i64>().unwrap()).sum()
    };
    // The second field is not indexed.
    for field in ["n", "plain"] {
        thread::scope(|scope| {
            let writers = [false, true].map(|is_script| {
                let mut client = gyre.client();
                let moves = (0..1500).flat_map(move |nth| {
                    let [from, to] = [nth, 3 * nth + 5].map(|it| format!("d:{}", it % ACCOUNTS));
                    let add = |key, by| format!("redis.call('HINCRBY','{key}','{field}',{by})");
                    let lines = match is_script {
                        true => format!("EVAL {}{} 0", add(&from, -1), add(&to, 1)),
                        false => {
                            format!("MULTI|HINCRBY {from} {field} -1|HINCRBY {to} {field} 1|EXEC")
                        }
                    };
                    lines.split('|').map(String::from).collect::<Vec<_>>()
                });
                scope.spawn(move || run_all(&mut client, moves))
            });
            while writers.iter().any(|writer| !writer.is_finished()) {
                for query in ["FT.SEARCH i *", "FT.AGGREGATE i * LOAD 2 @n @plain"] {
                    let reply = client.call(query);
                    assert_eq!(sum(reply.items(), field), 0, "{reply:?}");
                    assert_eq!(reply.items()[0], ACCOUNTS);
                }
            }
        });
    }
}

#[test]
fn a_transaction_sees_its_own_writes_and_definitions() {
    let gyre = Gyre::start("--threads 2");
    let mut client = gyre.client();
    let requests = format!(
        "MULTI|{CREATE}|HSET d:a n 1 t x|FT.SEARCH i *|HSET d:a t y|FT.TAGVALS i t|DEL d:a\
         |FT.SEARCH i *|HSET d:b n 2|FT.DROPINDEX i DD|EXISTS d:b|{CREATE}|EXEC"
    );
    assert_eq!(
        format!("{:?}", client.pipeline(requests.split('|')).last().unwrap()),
        r#"[+OK, 2, [1, "d:a", ["n", "1", "t", "x"]], 0, ["y"], 1, [0], 1, +OK, 0, +OK]"#
    );
    let script = "redis.call('HSET','d:c','n',3)return(redis.call('FT.SEARCH','i','*'))";
    converse(&mut client, &format!(r#"EVAL {script} 0 => [1, "d:c", ["n", "3"]]"#));
    assert_eq!(found(&mut gyre.client(), "i", "*"), ["d:c"]);
}
