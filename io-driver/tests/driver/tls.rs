//! Both ends of a TLS connection, on one driver.

use std::sync::Arc;

use gyre_io_driver::{ConnId, Event, Options};
use rustls::crypto::aws_lc_rs;
use rustls::pki_types::PrivateKeyDer;
use rustls::{ClientConfig, ClientConnection, RootCertStore, ServerConfig, ServerConnection};

use crate::rig::{Payload, Rig, pattern};

/// The client's end and the server's. The server's certificate is for "localhost".
fn pair(rig: &mut Rig, name: &'static str) -> (ConnId, ConnId) {
    let made = rcgen::generate_simple_self_signed(["localhost".to_owned()]).unwrap();
    let (provider, mut roots) = (Arc::new(aws_lc_rs::default_provider()), RootCertStore::empty());
    roots.add(made.cert.der().clone()).unwrap();
    let key = PrivateKeyDer::Pkcs8(made.signing_key.serialize_der().into());
    let server = ServerConfig::builder_with_provider(Arc::clone(&provider));
    let server = server.with_safe_default_protocol_versions().unwrap().with_no_client_auth();
    let server = server.with_single_cert(vec![made.cert.der().clone()], key).unwrap();
    let client = ClientConfig::builder_with_provider(provider);
    let client = client.with_safe_default_protocol_versions().unwrap();
    let client = client.with_root_certificates(roots).with_no_client_auth();

    let (peer, far) = rig.pair();
    let near = rig.driver.attach(peer.into()).unwrap();
    rig.driver
        .secure(near, ClientConnection::new(client.into(), name.try_into().unwrap()).unwrap());
    rig.driver.secure(far, ServerConnection::new(server.into()).unwrap());
    (near, far)
}

pub fn tls_delivers_what_was_queued_before_the_handshake_and_the_close(options: Options) {
    let mut rig = Rig::new(&options);
    let (near, far) = pair(&mut rig, "localhost");
    let (copied, shared) = (pattern(70_000, 1), Payload::from(pattern(5 << 20, 2)));
    let output = rig.driver.output(near).unwrap();
    output.put(&copied);
    output.put_shared(Arc::clone(&shared));
    output.put(b"end");
    assert!(rig.driver.is_handshaking(near) && rig.driver.unsent(near) > shared.len());
    rig.driver.close(near);
    assert!(rig.driver.output(near).is_none());

    let (mut received, mut open, mut at_eof) = (Vec::<u8>::new(), 2, false);
    while open > 0 {
        match rig.next() {
            Event::Received { conn, data } if conn == far && !at_eof => received.extend(&*data),
            Event::Eof(conn) if conn == far && !at_eof => {
                at_eof = true;
                rig.driver.close(far);
            }
            Event::Closed { .. } => open -= 1,
            other => panic!("unexpected {other:?}"),
        }
    }
    assert!(received == [&copied, &shared[..], b"end"].concat());
    assert_eq!((Arc::strong_count(&shared), rig.driver.counters().tls_handshakes), (1, 2));
}

pub fn tls_reports_a_failed_handshake_at_both_ends(options: Options) {
    let mut rig = Rig::new(&options);
    let (near, _) = pair(&mut rig, "elsewhere");
    rig.driver.send(near, b"secret");
    for _ in 0..2 {
        let Event::Closed { error: Some(error), .. } = rig.next() else { panic!("no fault") };
        assert!(error.to_string().to_lowercase().contains("certificate"), "{error}");
    }
    assert_eq!(rig.driver.counters().tls_failures, 2);
}
