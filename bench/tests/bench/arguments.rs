//! A mistake on the command line is named, before any request is sent.

use crate::mock::{Manner, Mock};
use crate::{Outcome, bench};

#[test]
fn run_names_the_cause() {
    let mock = Mock::start(Manner::Honest);
    for (flags, cause) in [
        ("--connections 0", "'--connections <COUNT>': expected a whole number from 1"),
        ("--keys lots", "'--keys <COUNT>': expected a whole number"),
        ("--keys 1001 --key-length 3", "1,001 keys need a --key-length of 4 or more"),
        ("--value-size 1gb", "expected a size up to 512mb"),
        ("--value-size 9-3", "the smaller size must come first"),
        ("--write-share 10", "from 0 to 1, or from 0% to 100%"),
        ("--zipf 0", "expected an exponent above 0"),
        ("--duration 0", "expected at least 1ms"),
        ("--warmup soon", "expected a time such as"),
        ("--requests 5 --duration 1s", "cannot be used with '--duration"),
        ("--workload huge", "plain, read32, write32, large"),
        ("--io-backend epoll", "auto, io_uring, mio"),
        ("--threads 3 --connections 2", "--threads 3 is more than --connections 2"),
        ("--cluster --protocol memcached", "memcached has no --cluster"),
        ("--cluster --pid 1", "cannot be used with '--pid"),
        ("--cpus 99999", "--cpus names CPU 99999"),
        ("--pid 4194304", "CPU time of process 4194304"),
        ("--pid 2147483647", "'--pid <PID>': 2147483647 is not in"),
    ] {
        Outcome::of(&mut bench(&format!("--port {} {flags}", mock.port))).assert_fails_with(cause);
    }
    assert_eq!(mock.state().writes, 0);
}

#[test]
fn a_socket_that_cannot_serve_is_named() {
    let dir = tempfile::tempdir().unwrap();
    let run = |flags| Outcome::of(bench(flags).arg("--socket").arg(dir.path().join("absent")));
    run("").assert_fails_with("absent\": No such file");
    run("--kernel-timestamps").assert_fails_with("cannot be used with '--socket");
}

#[test]
fn commands_that_start_servers_name_the_cause() {
    for (flags, cause) in [
        ("compare --server other", "redis-tls, memcached or NAME=COMMAND"),
        ("compare --server a=false", "must pass {port}"),
        ("compare --server ={port}", "the name before ="),
        ("compare --server a='{port}", "unclosed quote"),
        ("compare --server a={port} --server a={port}", "--server names a twice"),
        ("compare --server a={port} --baseline b", "--baseline \"b\" is not the name"),
        ("compare --server a={port} --load-cpu 99999", "--load-cpu names CPU 99999"),
        ("compare --server memcached --with-replica", "memcached has no replicas"),
        ("compare --server a={port} --replica-cpu 0", "--with-replica"),
        ("compare --server redis-cluster --with-replica", "cluster mode has no REPLICAOF"),
        ("cluster --server memcached", "memcached has no cluster mode"),
        ("cluster --server gyre-tls", "no servers with TLS"),
        ("cluster --trial reshard", "failover, migration"),
        ("sync --server memcached", "memcached has no replicas"),
        ("sync --server a={port} --replica-cpu 99999", "--replica-cpu names CPU 99999"),
        ("memory --server a={port}", "lacks {maxmemory}"),
        ("memory --server a={port} --limit 64xb", "expected a size such as 64mb"),
        ("memory --members 10", "--sweep"),
        ("memory --sweep --fields 5", "cannot be used with '--fields"),
        ("memory --sweep --types map", "hash, intset, set, zset, list"),
        ("memory --sweep --members 1,0", "expected a whole number from 1"),
        ("memory --sweep --server gyre", "--sweep needs a second --server"),
        ("memory --sweep --server gyre --server memcached", "memcached has no collections"),
        ("memory --sweep --baseline b", "--baseline \"b\" is not the name"),
        ("memory --sweep --key-length 3", "2,000,000 keys need a --key-length of 7 or more"),
        ("memory --sweep --member-length 6", "1,000,000 members need a --member-length of 7"),
    ] {
        Outcome::of(&mut bench(flags)).assert_fails_with(cause);
    }
}
