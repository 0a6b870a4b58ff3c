//! memcached's flags, and its memcached.conf.

use super::gyre;

const DEBIAN: &str = "# Run as a daemon.\n-d\n\nlogfile /var/log/memcached.log\n# -vv\n-m 128\n-p 11311\n\
                      -u memcache\n-l 127.0.0.1\n-l ::1\n-P /run/memcached/memcached.pid\n";

#[test]
fn debians_file_gives_a_memcached() {
    gyre("").conf(DEBIAN).prints(&[
        "port = 0",
        "admin-port = 0",
        "memcache-port = 11311",
        r#"maxmemory = "128mb""#,
        r#"bind = "127.0.0.1 -::1""#,
        r#"run-as-user = "memcache""#,
        r#"pidfile = "/run/memcached/memcached.pid""#,
        "daemonize = false",
        r#"save = """#,
        r#"maxmemory-policy = "s3fifo""#,
    ]);
}

#[test]
fn gyre_takes_the_flags_beside_its_own() {
    gyre("--port 7000 -m64 -c 99 -I 2m -U 0 -vvM --bind 127.0.0.1 -localhost -t 3").prints(&[
        "port = 7000",
        "memcache-port = 11211",
        r#"maxmemory = "64mb""#,
        "maxclients = 99",
        r#"memcache-max-item-size = "2mb""#,
        r#"loglevel = "verbose""#,
        r#"maxmemory-policy = "noeviction""#,
        "threads = 3",
    ]);
    gyre("--memory-limit=32 --listen 127.0.0.1:5 -o modern,idle_timeout=7,ext_path=/f:1G")
        .prints(&["memcache-port = 5", "timeout = 7", r#"disk-size = "1gb""#]);
    gyre("--requirepass -m --user ann on -flushall").prints(&["memcache-port = 0"]);
}

#[test]
fn under_its_name_the_long_flags_are_memcacheds() {
    gyre("--port=5 --user nobody --admin-port 6").called("memcached").prints(&[
        "port = 0",
        "memcache-port = 5",
        "admin-port = 6",
        r#"run-as-user = "nobody""#,
        r#"bind = "* -::*""#,
        r#"maxmemory = "64mb""#,
        "maxclients = 1024",
    ]);
    gyre("-s m.sock")
        .called("memcached")
        .prints(&["memcache-port = 0", r#"memcache-unixsocket = "m.sock""#]);
    gyre("-Z -p 5")
        .called("memcached")
        .prints(&["memcache-tls-port = 5", r#"tls-auth-clients = "no""#]);
}

#[test]
fn only_a_request_for_a_certificate_is_optional() {
    for (mode, setting) in [(0, "no"), (1, "optional"), (2, "yes"), (3, "yes")] {
        gyre(&format!("-Z -o ssl_verify_mode={mode}"))
            .prints(&[&format!("tls-auth-clients = \"{setting}\"")]);
    }
}

#[test]
fn what_guards_access_or_is_wrong_stops_the_start() {
    gyre("-S").fails_with("-S: -S cannot be honoured");
    gyre("-m lots").fails_with(r#"-m: maxmemory cannot be "lots""#);
    gyre("-c").fails_with("-c: -c needs a value");
    gyre("-Y users")
        .beside("users", "ann")
        .fails_with(r#"-Y: line 1 of "users" must be name:password"#);
    gyre("").conf("-m 64\n-q\n").fails_with("redis.conf, line 2: memcached has no flag -q");
    assert!(gyre("-U 11211").finish(0).1.contains("-U (Gyre serves no UDP)"));
}
