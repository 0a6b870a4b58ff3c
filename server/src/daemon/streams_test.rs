//! A front end whose connections carry many streams, on a real worker.

use std::io::{BufRead, BufReader, Write};
use std::net::{TcpListener, TcpStream};
use std::time::Duration;

use super::Daemon;
use crate::base::park::ParkReason;
use crate::execution::{Budget, Buffers, Context, FrontEnd, Protocol, Status, Streams, pipeline};
use crate::features::resp::Resp;
use crate::services::lifecycle::Phase;
use crate::wire::config;
use crate::wire::protocol::Output;

const PROTOCOL: Protocol = Protocol {
    open: || Box::<Multiplexer>::default(),
    refusal: |_, reason| reason.to_owned(),
    socket: |_| None,
    ports: |settings| [("port", settings.port), ("tls-port", 0)],
};

/// Each line is a digit, which names a stream, and an inline command. Each run of replies is such a line too.
#[derive(Default)]
struct Multiplexer {
    unread: Vec<u8>,
}

impl FrontEnd for Multiplexer {
    fn serve(
        &mut self,
        fresh: &[u8],
        streams: &mut Streams,
        context: &Context,
        buffers: &mut Buffers,
        budget: &mut Budget,
    ) -> Status {
        self.unread.extend_from_slice(fresh);
        while let Some(end) = self.unread.iter().position(|&byte| byte == b'\n') {
            let line: Vec<_> = self.unread.drain(..=end).collect();
            let nth = usize::from(line[0] - b'0');
            (streams.others.len()..=nth).for_each(|_| _ = streams.open(context));
            streams.others[nth].input.push(&line[1..], &mut buffers.pool);
        }
        let mut status = Status::Idle;
        for (nth, stream) in streams.others.iter_mut().enumerate() {
            let mut output = Output::default();
            let own = &mut Budget { output: &mut output, ..*budget };
            if let parked @ Status::Parked(ParkReason::Turn | ParkReason::Coroutine) =
                pipeline::serve(&mut Resp, &[], stream, context, buffers, own)
            {
                status = parked;
            }
            let replies = String::from_utf8(output.slices().collect::<Vec<_>>().concat()).unwrap();
            if !replies.is_empty() {
                budget
                    .output
                    .put(format!("{nth} {}\n", replies.trim_end().replace("\r\n", " ")).as_bytes());
            }
        }
        status
    }
}

#[test]
fn each_stream_of_a_connection_is_parked_and_woken_by_itself() {
    let folder = tempfile::tempdir().unwrap();
    let start = |_| {
        let port = TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let flags = format!("gyre --port {port} --admin-port 0 --threads 1 --maxmemory 8mb --dir");
        let words = flags.split(' ').map(Into::into).chain([folder.path().into()]);
        Some((
            Daemon::start(config::load(words, []).unwrap().settings, None, &[&PROTOCOL]).ok()?,
            port,
        ))
    };
    // Another test may take the port in between.
    let (daemon, port) = (0..10).find_map(start).unwrap();
    let mut socket = TcpStream::connect(("127.0.0.1", port)).unwrap();
    socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    let mut lines = BufReader::new(socket.try_clone().unwrap()).lines();
    let mut exchange = |requests: &str, expected: &[&str]| {
        socket.write_all(requests.as_bytes()).unwrap();
        let mut replies: Vec<_> =
            lines.by_ref().take(expected.len()).map(|line| line.unwrap()).collect();
        replies.sort();
        assert_eq!(replies, expected);
    };

    exchange("0BLPOP a 0\n0ECHO behind\n1BLPOP b 0\n2PING\n", &["2 +PONG"]);
    exchange("3BLPOP c 0.05\n", &["3 *-1"]);
    exchange("2SELECT 1\n3RPUSH b x\n", &["1 *2 $1 b $1 x", "2 +OK", "3 :1"]);
    exchange("1EVAL return(7) 0\n2RPUSH a elsewhere\n", &["1 :7", "2 :1"]);
    exchange("1SAVE\n", &["1 +OK"]);
    exchange("3RPUSH a y\n", &["0 *2 $1 a $1 y $6 behind", "3 :1"]);
    exchange("0CLIENT PAUSE 100000 WRITE\n", &["0 +OK"]);
    exchange("1SET k v\n3GET k\n", &["3 $-1"]);
    exchange("0CLIENT UNPAUSE\n", &["0 +OK", "1 +OK"]);
    assert_eq!(daemon.services.clients.all().len(), 5);

    daemon.services.lifecycle.advance_to(Phase::Stopping);
    daemon.wait().unwrap();
}
