//! Clients that come in through TLS.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, TcpStream};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::{fs, thread};

use rcgen::{IsCa, KeyUsagePurpose};
use rustls::version::{TLS12, TLS13};
use rustls::{
    ALL_VERSIONS, CipherSuite, ClientConfig, ClientConnection, HandshakeKind, StreamOwned,
};

use crate::support::{Authority, Client, Gyre, Request, Signal, Value, eventually};
use crate::traffic::{KB, MB, noise, set};

on_every_io_path!(
    values_of_every_size_arrive_whole_in_both_versions,
    a_reader_that_stalls_gets_every_byte_and_costs_no_copy,
    replies_outlast_the_end_of_input,
    what_is_not_tls_is_closed_and_counted,
    open_connections_are_served_during_a_storm_of_handshakes,
);

fn start(flags: &str) -> (Gyre, Authority) {
    let authority = Authority::new();
    (Gyre::start(&format!("{} {flags}", authority.flags())), authority)
}

fn connect(gyre: &Gyre, config: Arc<ClientConfig>) -> Client {
    Client::tls(gyre.port_of("--tls-port"), config)
}

fn is_served(gyre: &Gyre, config: Arc<ClientConfig>) -> bool {
    connect(gyre, config).try_call("PING").is_ok_and(|reply| reply == "PONG")
}

/// The state of a connection after one request, by when its session tickets have come.
fn negotiate(gyre: &Gyre, config: &Arc<ClientConfig>) -> ClientConnection {
    let tls = ClientConnection::new(Arc::clone(config), "localhost".try_into().unwrap()).unwrap();
    let socket = TcpStream::connect((Ipv4Addr::LOCALHOST, gyre.port_of("--tls-port"))).unwrap();
    let mut stream = StreamOwned::new(tls, socket);
    stream.write_all(b"PING\r\n").unwrap();
    stream.read_exact(&mut [0; 7]).unwrap();
    stream.conn
}

fn closed_for(gyre: &Gyre, reason: &str) -> f64 {
    gyre.metric(&format!("gyre_connections_closed_total{{reason=\"{reason}\"}}"))
}

fn values_of_every_size_arrive_whole_in_both_versions(io: &str) {
    let (gyre, authority) = start(&format!("{io} --threads 2"));
    for version in [&TLS12, &TLS13] {
        let mut client =
            connect(&gyre, authority.client_with(Some((&authority, "client")), &[version]));
        for len in [0, 1, 16 * KB - 1, 16 * KB, 64 * KB + 1, 256 * KB, 9 * MB] {
            let value = Value::Bulk(noise(len, len));
            set(&mut client, "key", &noise(len, len));
            assert!(client.pipeline(["GET key"; 3]).iter().all(|reply| *reply == value), "{len}");
            assert!(gyre.client().call("GET key") == value, "{len}");
        }
        let counts = client.pipeline(vec!["INCR n"; 50_000]);
        assert!(counts.iter().zip(1..).all(|(reply, count)| *reply == count));
        assert_eq!(client.call(["EVAL", "return redis.call('del', 'n')", "0"]), 1);
        assert_eq!(client.call("QUIT"), "OK");
        client.expect_closed();
    }
    assert_eq!(gyre.metric("gyre_tls_handshakes_total"), 2.0);
    assert_eq!(closed_for(&gyre, "tls_error"), 0.0);
}

fn a_reader_that_stalls_gets_every_byte_and_costs_no_copy(io: &str) {
    let (gyre, authority) = start(&format!("{io} --maxmemory 1gb"));
    let value = noise(1, 32 * MB);
    set(&mut gyre.client(), "large", &value);
    let before = gyre.resident_bytes();
    let mut readers = [(); 3].map(|()| connect(&gyre, authority.client()));
    for reader in &mut readers {
        reader.send_raw(["GET large".encode(), "PING".encode()].concat());
        reader.await_reply();
    }
    assert!(gyre.resident_bytes() < before + 16 * MB as u64);
    let value = Value::Bulk(value);
    for reader in &mut readers {
        assert!(reader.read() == value);
        assert_eq!(reader.read(), "PONG");
    }
}

fn replies_outlast_the_end_of_input(io: &str) {
    let (gyre, authority) = start(io);
    let value = noise(2, 6 * MB);
    set(&mut gyre.client(), "large", &value);
    let mut client = connect(&gyre, authority.client());
    client.send_raw("GET large".encode().repeat(2));
    client.finish_sending();
    let value = Value::Bulk(value);
    assert!(client.read() == value && client.read() == value);
    client.expect_closed();
}

fn what_is_not_tls_is_closed_and_counted(io: &str) {
    let (gyre, authority) = start(&format!("{io} --tls-handshake-timeout 1"));
    let (port, mut bystander) = (gyre.port_of("--tls-port"), gyre.client());
    for garbage in [&b"SET key plain\r\n"[..], b"GET / HTTP/1.1\r\n\r\n", &noise(3, 20 * KB)] {
        let mut client = Client::tcp(port);
        client.send_raw(garbage);
        assert!(client.read_until_closed().starts_with(&[21]), "an alert");
    }
    eventually("they are counted", || closed_for(&gyre, "tls_error") == 3.0);

    let mut stalled = [b"".as_slice(), &[22, 3, 1, 2, 0, 1]].map(|start| {
        let mut client = Client::tcp(port);
        client.send_raw(start);
        client
    });
    stalled.iter_mut().for_each(Client::expect_closed);
    eventually("they are counted", || closed_for(&gyre, "tls_handshake_timeout") == 2.0);

    assert_eq!(bystander.call("CONFIG SET tls-handshake-timeout 60"), "OK");
    let mut client = connect(&gyre, authority.client());
    assert_eq!(client.call("EXISTS key"), 0);
    let forged_record = [&[23, 3, 3, 0, 20], &noise(4, 20)[..]].concat();
    socket2::SockRef::from(&client).send(&forged_record).unwrap();
    assert!(client.try_read().is_err_and(|error| error.to_string().contains("BadRecordMac")));
}

fn open_connections_are_served_during_a_storm_of_handshakes(io: &str) {
    const STORM: usize = 120;
    let (mut gyre, authority) = start(&format!("{io} --tls-handshake-timeout 600"));
    let (mut client, mut hello) = (gyre.client(), Vec::new());
    let tls = ClientConnection::new(authority.client(), "localhost".try_into().unwrap());
    tls.unwrap().write_tls(&mut hello).unwrap();
    let mut storm: Vec<_> = (0..STORM).map(|_| Client::tcp(gyre.port_of("--tls-port"))).collect();
    eventually("all are accepted", || client.info_number("connected_clients") > STORM as u64);

    // The server meets all the hellos at once, and behind them a pipeline that takes several turns.
    gyre.signal(Signal::STOP);
    let status = format!("/proc/{}/status", gyre.pid());
    eventually("it has stopped", || fs::read_to_string(&status).unwrap().contains("T (stopped)"));
    storm.iter_mut().for_each(|stranger| stranger.send_raw(&hello));
    client.send_raw(["PING".encode().repeat(3000), "INFO stats".encode()].concat());
    gyre.signal(Signal::CONT);
    (0..3000).for_each(|_| assert_eq!(client.read(), "PONG"));
    let stats = client.read();
    let sent = |info: &str| -> usize {
        let field = info.lines().find_map(|line| line.strip_prefix("total_net_output_bytes:"));
        field.unwrap().parse().unwrap()
    };
    storm.iter_mut().for_each(Client::await_reply);
    let in_all = sent(client.call("INFO stats").text());
    assert!(sent(stats.text()) < in_all / 2, "{} of {in_all}", sent(stats.text()));
}

#[test]
fn clients_show_certificates_as_tls_auth_clients_demands() {
    let ((gyre, own), other) = (start(""), Authority::new());
    own.issue("expired", |params| params.not_after = rcgen::date_time_ymd(2001, 1, 1));
    let identities = [
        Some((&own, "client")),
        Some((&own, "ca")),
        None,
        Some((&other, "client")),
        Some((&other, "ca")),
        Some((&own, "expired")),
    ];
    for (setting, expected) in [
        ("yes", [true, true, false, false, false, false]),
        ("optional", [true, true, true, false, false, false]),
        ("no", [true; 6]),
    ] {
        assert_eq!(gyre.client().call(format!("CONFIG SET tls-auth-clients {setting}")), "OK");
        for version in [&TLS12, &TLS13] {
            let served =
                identities.map(|identity| is_served(&gyre, own.client_with(identity, &[version])));
            assert_eq!(served, expected, "{setting} {version:?}");
        }
    }
}

#[test]
fn an_authority_counts_only_if_it_is_in_date_and_may_sign() {
    let issuers = [
        Authority::with(|ca| ca.not_after = rcgen::date_time_ymd(2001, 1, 1)),
        Authority::with(|ca| ca.not_before = rcgen::date_time_ymd(3001, 1, 1)),
        Authority::with(|ca| ca.is_ca = IsCa::ExplicitNoCa),
        Authority::with(|ca| ca.is_ca = IsCa::NoCa),
        Authority::with(|ca| ca.key_usages = vec![KeyUsagePurpose::DigitalSignature]),
        Authority::with(|ca| ca.key_usages = vec![KeyUsagePurpose::KeyCertSign]),
    ];
    let own = Authority::new();
    own.write("ca.crt", issuers.iter().map(|issuer| issuer.read("ca.crt")).collect::<String>());
    let gyre = Gyre::start(&own.flags());
    let served = |name| {
        let config = |issuer| own.client_with(Some((issuer, name)), ALL_VERSIONS);
        issuers.each_ref().map(|issuer| is_served(&gyre, config(issuer)))
    };
    assert_eq!(served("client"), [false, false, false, false, false, true]);
    assert_eq!(served("ca"), [false, false, true, true, true, true]);
}

#[test]
fn a_certificate_that_is_marked_as_an_authority_is_judged_like_any_other() {
    type Adjust = fn(&mut rcgen::CertificateParams);
    let cases: [(Adjust, &str); 6] = [
        (|_| {}, ""),
        (|it| it.extended_key_usages = vec![rcgen::ExtendedKeyUsagePurpose::ClientAuth], ""),
        (
            |it| it.extended_key_usages = vec![rcgen::ExtendedKeyUsagePurpose::ServerAuth],
            "clientAuth",
        ),
        (|it| it.key_usages = vec![KeyUsagePurpose::KeyCertSign], "digitalSignature"),
        (|it| it.not_after = rcgen::date_time_ymd(2001, 1, 1), "has expired"),
        (
            |it| {
                let permitted_subtrees = vec![rcgen::GeneralSubtree::DnsName("example".into())];
                it.name_constraints =
                    Some(rcgen::NameConstraints { permitted_subtrees, excluded_subtrees: vec![] });
            },
            "basicConstraints=CA:FALSE",
        ),
    ];
    for (adjust, cure) in cases {
        let ((gyre, authority), impostor) = (start(""), Authority::new());
        let is_served_from = |issuer: &Authority, version| {
            issuer.issue("marked", |it| {
                it.is_ca = IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
                adjust(it);
            });
            is_served(&gyre, authority.client_with(Some((issuer, "marked")), &[version]))
        };
        for version in [&TLS12, &TLS13] {
            assert_eq!(is_served_from(&authority, version), cure.is_empty(), "{cure}");
            assert!(!is_served_from(&impostor, version));
        }
        let cure = if cure.is_empty() { "add its authority" } else { cure };
        eventually(cure, || gyre.log().contains(cure));
    }
}

#[test]
fn settings_that_redis_takes_are_taken_or_explained() {
    let (gyre, authority) = start("--tls-session-cache-size 0 --tls-ciphers DEFAULT@SECLEVEL=2");
    for version in [&TLS12, &TLS13] {
        let config = authority.client_with(Some((&authority, "client")), &[version]);
        negotiate(&gyre, &config);
        assert_eq!(negotiate(&gyre, &config).handshake_kind(), Some(HandshakeKind::Resumed));
    }
    for (change, warning) in [
        (["tls-protocols", "TLSv1.1 TLSv1.2", "tls-ciphers", "HIGH"], "upgrade the clients"),
        (
            ["tls-protocols", "TLSv1.3", "tls-ciphers", "AES256-SHA@SECLEVEL=3"],
            "SECLEVEL=2 and not 3",
        ),
    ] {
        assert_eq!(gyre.client().call([&["CONFIG", "SET"][..], &change].concat()), "OK");
        assert!(is_served(&gyre, authority.client()));
        eventually(warning, || gyre.log().contains(warning));
    }
}

#[test]
fn authorities_may_come_from_a_folder() {
    let (authority, other) = (Authority::new(), Authority::new());
    let gyre = Gyre::start(&format!("{} --tls-ca-cert-dir {}", authority.flags(), other.path("")));
    for issuer in [&authority, &other] {
        assert!(is_served(&gyre, authority.client_with(Some((issuer, "client")), ALL_VERSIONS)));
    }
}

#[test]
fn versions_suites_and_sessions_follow_their_settings() {
    let (gyre, authority) = start("--tls-auth-clients no");
    let change = |pairs: &str| assert_eq!(gyre.client().call(format!("CONFIG SET {pairs}")), "OK");
    let config = |version| authority.client_with(None, &[version]);
    let suite =
        |version| negotiate(&gyre, &config(version)).negotiated_cipher_suite().unwrap().suite();
    let resumes = |version| {
        let config = config(version);
        negotiate(&gyre, &config);
        negotiate(&gyre, &config).handshake_kind() == Some(HandshakeKind::Resumed)
    };
    assert!(resumes(&TLS12) && resumes(&TLS13));
    for setting in
        ["tls-session-cache-timeout 0", "tls-session-cache-timeout 300 tls-session-caching no"]
    {
        change(setting);
        assert!(!resumes(&TLS12) && !resumes(&TLS13), "{setting}");
    }

    change(
        "tls-ciphers CHACHA20 tls-ciphersuites TLS_CHACHA20_POLY1305_SHA256:TLS_AES_128_GCM_SHA256",
    );
    assert_eq!(suite(&TLS12), CipherSuite::TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256);
    assert_eq!(suite(&TLS13), CipherSuite::TLS13_AES_128_GCM_SHA256);
    change("tls-prefer-server-ciphers yes");
    assert_eq!(suite(&TLS13), CipherSuite::TLS13_CHACHA20_POLY1305_SHA256);

    change("tls-protocols TLSv1.3");
    assert!(!is_served(&gyre, config(&TLS12)) && is_served(&gyre, config(&TLS13)));
}

#[test]
fn new_certificates_are_taken_on_and_bad_ones_leave_the_old_in_force() {
    let ((mut gyre, first), second) = (start("--tls-auth-clients no"), Authority::new());
    let mut old_client = connect(&gyre, first.client());
    let port = gyre.port_of("--tls-port");
    let trusted =
        || [&first, &second].map(|it| Client::tls(port, it.client()).try_call("PING").is_ok());
    let (cert, key) = (second.path("server.crt"), second.path("server.key"));

    let refusal = old_client.call(format!("CONFIG SET tls-cert-file {cert} timeout 7"));
    assert!(refusal.error().unwrap().contains("does not match"), "{refusal:?}");
    assert_eq!(old_client.call("CONFIG GET timeout").items()[1], "0");
    assert_eq!(trusted(), [true, false]);

    let change = format!("CONFIG SET tls-cert-file {cert} tls-key-file {key}");
    assert_eq!(old_client.pipeline(["ECHO a", &change, "ECHO b"]), ["a", "OK", "b"]);
    assert_eq!(trusted(), [false, true]);

    second.write("server.crt", first.read("server.crt"));
    gyre.signal(Signal::HUP);
    eventually("it has tried", || gyre.log().contains("keeping the TLS certificates"));
    assert_eq!(trusted(), [false, true]);

    second.write("server.key", first.read("server.key"));
    gyre.signal(Signal::HUP);
    eventually("it has reloaded", || trusted() == [true, false]);
    assert_eq!(old_client.call("PING"), "PONG");
}

#[test]
fn reloading_from_a_stuck_disk_holds_up_only_the_client_that_asked() {
    let (gyre, authority) = start("");
    let pipe = authority.path("pipe");
    assert!(std::process::Command::new("mkfifo").arg(&pipe).status().unwrap().success());
    let (mut asker, answered) = (gyre.client(), AtomicBool::new(false));
    asker.send_raw([format!("CONFIG SET tls-cert-file {pipe}").encode(), "PING".encode()].concat());
    asker.finish_sending();
    thread::scope(|scope| {
        scope.spawn(|| {
            assert_eq!([asker.read(), asker.read()], ["OK", "PONG"]);
            answered.store(true, Relaxed);
        });
        // Opening waits for the server to open the other end.
        let mut file = fs::File::create(&pipe).unwrap();
        assert_eq!(gyre.client().call("CONFIG SET timeout 9"), "OK");
        assert!(!answered.load(Relaxed));
        file.write_all(authority.read("server.crt").as_bytes()).unwrap();
    });
    assert_eq!(gyre.client().call("CONFIG GET timeout").items()[1], "9");
}

#[test]
fn bad_files_stop_the_start_with_the_file_and_the_cause() {
    let authority = Authority::new();
    authority.issue("expired", |params| params.not_after = rcgen::date_time_ymd(2001, 1, 1));
    authority.write("empty", "");
    authority.write("broken", "-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n");
    authority.write("cut", &authority.read("server.key")[..80]);
    for (setting, file, cause) in [
        ("tls-cert-file", "absent", "No such file"),
        ("tls-cert-file", "empty", "holds no certificate"),
        ("tls-cert-file", "broken", "holds a bad certificate"),
        ("tls-cert-file", "expired.crt", "expired at 2001-01-01"),
        ("tls-key-file", "server.crt", "holds no private key"),
        ("tls-key-file", "cut", "holds a bad key"),
        ("tls-key-file", "client.key", "does not match the first certificate in"),
        ("tls-ca-cert-file", "ca.key", "holds no certificate"),
        ("tls-ca-cert-dir", "absent", "No such file"),
    ] {
        for action in ["", "--check-config"] {
            let path = authority.path(file);
            let (status, log) =
                Gyre::refuses(&format!("{} --{setting} {path} {action}", authority.flags()));
            assert!(!status.success() && log.contains(&format!("{setting}: {path:?}")), "{log}");
            assert!(log.contains(cause), "{log}");
        }
    }
    let replica = format!("--tls-replication yes --tls-ca-cert-file {}", authority.path("ca.crt"));
    for (flags, cause) in [
        ("--tls-port {port}", "tls-cert-file: a TLS port needs this file"),
        ("--tls-protocols TLSv1.1", "\"TLSv1.1\" is not TLSv1.2 or TLSv1.3"),
        ("--tls-ciphers RC4", "\"RC4\" leaves none of"),
        (
            &format!("{} --tls-ca-cert-file=", authority.flags()),
            "tls-auth-clients: checking clients needs",
        ),
        ("--tls-replication yes", "tls-replication: checking a primary needs"),
        (
            &format!("{replica} --tls-client-cert-file {}", authority.path("client.crt")),
            "tls-client-key-file: a replica's certificate needs this file",
        ),
        (
            &format!("{replica} --tls-key-file {}", authority.path("server.key")),
            "tls-cert-file: a replica's certificate needs this file",
        ),
    ] {
        let (status, log) = Gyre::refuses(flags);
        assert!(!status.success() && log.contains(cause), "{log}");
    }
}

#[test]
fn files_from_windows_read_like_clean_ones() {
    let authority = Authority::new();
    for file in ["server.crt", "server.key", "ca.crt"] {
        authority.write(file, format!("\u{feff}{}", authority.read(file).replace('\n', "\r\n")));
    }
    assert!(is_served(&Gyre::start(&authority.flags()), authority.client()));
}

#[test]
fn a_certificate_logs_its_client_in() {
    let (gyre, authority) =
        start("--tls-auth-clients-user CN --user ann on >word ~* +@all --user bob off");
    for name in ["ann", "bob", "nobody"] {
        authority.issue(name, |params| {
            params.distinguished_name.push(rcgen::DnType::CommonName, name);
            params
                .subject_alt_names
                .push(rcgen::SanType::URI(format!("spiffe://{name}").try_into().unwrap()));
        });
    }
    let user = |name| {
        let config = authority.client_with(Some((&authority, name)), ALL_VERSIONS);
        Client::tls(gyre.port_of("--tls-port"), config).call("ACL WHOAMI").text().to_owned()
    };
    assert_eq!(["ann", "bob", "nobody"].map(user), ["ann", "default", "default"]);
    let mut admin = gyre.client();
    assert_eq!(admin.call("CONFIG SET tls-auth-clients-user URI"), "OK");
    assert_eq!(admin.call("ACL SETUSER spiffe://bob on +@all"), "OK");
    eventually("it goes by the URI", || ["ann", "bob"].map(user) == ["default", "spiffe://bob"]);
}

#[test]
fn info_tells_when_the_certificates_expire() {
    let (gyre, _authority) = start("");
    let mut client = gyre.client();
    for (name, is_set) in [("server", true), ("ca", true), ("client", false)] {
        assert_eq!(client.info_field(&format!("tls_{name}_cert_serial")) != "none", is_set);
        assert_eq!(client.info_number(&format!("tls_{name}_cert_expires_in_seconds")) > 0, is_set);
    }
}
