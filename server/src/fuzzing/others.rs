//! The smaller parsers.

use super::pieces::{parse, piece_len};
use super::rig::Rig;
use super::{Target, assert_is_one_line, samples, split_at_mark, tagged, words_of};
use crate::base::glob;
use crate::base::long_double::LongDouble;
use crate::daemon::admin::http::{self, Response, Status};
use crate::features;
use crate::features::preflight::url::Url;
use crate::features::replication::link::stream::Applier;
use crate::services::acl::file::parse_line;
use crate::services::tls::suites;
use crate::wire::protocol::memcache::parse_number;
use crate::wire::protocol::{Batch, DoubleBuffer, RespGrammar, parse_double, parse_integer};

/// The first byte says what follows: `A` a user's rules, `C` a list of ciphers, `G` a glob pattern,
/// `|` and a text, `H` an HTTP request, `N` a number, `S` or `D` the body of a sparse or a dense
/// HyperLogLog, `U` a URL, or `W` a primary's stream.
pub const OTHERS: Target = Target { check, seeds, words };

const DENSE_BODY: usize = 12_288;

fn check(input: &[u8]) -> bool {
    match input {
        [b'A', rules @ ..] => check_rules(&String::from_utf8_lossy(rules)),
        [b'C', list @ ..] => check_ciphers(&String::from_utf8_lossy(list)),
        [b'G', rest @ ..] => check_glob(split_at_mark(rest, b"|")),
        [b'H', request @ ..] => check_http(request),
        [b'N', number @ ..] => check_number(number),
        [b'S', body @ ..] => check_sketch(1, body),
        [b'D', body @ ..] if !body.is_empty() => {
            check_sketch(0, &body.repeat(DENSE_BODY.div_ceil(body.len()))[..DENSE_BODY])
        }
        [b'U', url @ ..] => Url::parse(&String::from_utf8_lossy(url)).is_ok(),
        [b'W', stream @ ..] => check_replication(stream),
        _ => false,
    }
}

/// A user's line reads back as the same user.
fn check_rules(rules: &str) -> bool {
    let settings = Rig::with(|rig| rig.services.settings.get());
    let parsed = parse_line(&format!("user u {rules}"), &settings);
    let Ok(user) = parsed.inspect_err(|fault| assert_is_one_line(fault)) else { return false };
    let line = String::from_utf8_lossy(&user.line()).into_owned();
    // A pattern that ends in a bracket closes its selector early, and ACL SAVE refuses that user.
    if user.selectors.is_empty() || line.matches(')').count() == user.selectors.len() {
        let again = parse_line(&line, &settings).map(|again| again.line());
        assert_eq!(again.as_deref().map(String::from_utf8_lossy), Ok(line.into()));
    }
    true
}

fn check_ciphers(list: &str) -> bool {
    let known =
        ["ECDHE-ECDSA-AES256-GCM-SHA384", "ECDHE-RSA-CHACHA20-POLY1305", "TLS_AES_128_GCM_SHA256"];
    let mut chosen = suites::select(list, &known);
    chosen.sort_unstable();
    assert!(chosen.is_sorted_by(|a, b| a < b) && chosen.iter().all(|&nth| nth < known.len()));
    !chosen.is_empty()
}

fn check_glob((pattern, text): (&[u8], &[u8])) -> bool {
    let escaped: Vec<u8> = text.iter().flat_map(|&byte| [b'\\', byte]).collect();
    assert!(glob::matches(&escaped, text) && !glob::matches(&escaped, &tagged(b'x', text)));
    // An escape in a class keeps its case.
    if !pattern.contains(&b'\\') {
        let blind = |text: &[u8]| glob::matches_ignore_case(pattern, text);
        assert_eq!(blind(text), blind(&text.to_ascii_uppercase()));
    }
    let is_match = glob::matches(pattern, text);
    if is_match && pattern.len() < 1000 {
        let longer = [text, b"x", text].concat();
        assert!(glob::matches(&tagged(b'*', pattern), &longer));
    }
    is_match
}

/// An answer never depends on what follows the request, and states its length.
fn check_http(request: &[u8]) -> bool {
    let answer = |input| http::answer(input, |path| Response::text(Status::Ok, path));
    let Some(response) = answer(request) else { return false };
    let (head, body) = response.split_once("\r\n\r\n").unwrap();
    assert!(body.is_empty() || head.contains(&format!("Content-Length: {}\r\n", body.len())));
    if let Some(early) = answer(&request[..request.len() / 2]).filter(|it| it.contains(" 200 ")) {
        assert_eq!(early, response);
    }
    head.contains(" 200 ")
}

fn check_number(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    let integer = text.parse::<i64>().ok();
    assert_eq!(parse_number::<i64>(bytes), integer);
    assert_eq!(parse_integer(bytes), integer.filter(|integer| integer.to_string() == text));
    let double = parse_double(bytes);
    if let Some(double) = double {
        assert_eq!(parse_double(DoubleBuffer::default().format(double)), Some(double));
    }
    if let Some(sum) = LongDouble::parse(bytes).and_then(|number| number.checked_add(number)) {
        sum.thousandths_rounded_up();
        let shown = sum.to_string();
        assert_eq!(LongDouble::parse(shown.as_bytes()).map(|again| again.to_string()), Some(shown));
    }
    double.is_some()
}

/// A sketch that can be counted has the same count once merged, and takes an element once.
fn check_sketch(encoding: u8, body: &[u8]) -> bool {
    let sketch = [&b"HYLL"[..], &[encoding], &[0; 10], &[0x80], body].concat();
    let requests = b"PFCOUNT k\nPFMERGE m k\nPFCOUNT m\nPFADD k a b c d e f\nPFADD k a b c d e f\n";
    let (replies, _) = Rig::empty(|rig| {
        rig.run(&[b"SET", b"k", &sketch]).unwrap();
        rig.serve(&features::resp::PROTOCOL, requests, usize::MAX)
    });
    let replies = String::from_utf8(replies).unwrap();
    let [count, _, merged, _, again] = replies.lines().collect::<Vec<_>>()[..] else {
        panic!("{replies}")
    };
    let is_sound = count.starts_with(':');
    assert!(!is_sound || (merged, again) == (count, ":0"), "{replies}");
    is_sound
}

/// A replica applies as much of a stream, however that arrives.
fn check_replication(stream: &[u8]) -> bool {
    // A script may run for ever.
    let runs_script = |words: &Vec<Vec<u8>>| {
        let name = words.first().map(|name| name.to_ascii_lowercase()).unwrap_or_default();
        name.starts_with(b"eval") || name.starts_with(b"fcall")
    };
    if parse(RespGrammar, stream, usize::MAX).requests.iter().any(runs_script) {
        return false;
    }
    let [whole, in_pieces] = [usize::MAX, piece_len(stream)].map(|len| apply(stream, len));
    // When a flush's memory comes back is a matter of timing.
    if ![&whole, &in_pieces].iter().any(|it| it.as_ref().is_err_and(|cause| cause.contains("OOM")))
    {
        assert_eq!(whole, in_pieces);
    }
    whole.inspect_err(|cause| assert_is_one_line(cause)) == Ok(stream.len())
}

fn apply(stream: &[u8], piece_len: usize) -> Result<usize, String> {
    Rig::empty(|rig| {
        let (services, mut batch, mut arrived) = (rig.services, Batch::default(), 0);
        let standing = services.replication.standing();
        let mut applier = Applier::new(services, &mut rig.buffers.session, &mut rig.replay_client);
        let applied = stream.chunks(piece_len).try_fold(0, |applied, piece| {
            arrived += piece.len();
            Ok(applied + applier.apply(&stream[applied..arrived], &mut batch)?)
        });
        services.replication.set_standing(standing);
        applied
    })
}

fn seeds() -> Vec<Vec<u8>> {
    let hash = "5e884898da28047151d0e56f8dc6292773603d0d6aabbdd62a11ef721d1542d8";
    let stream = "PING\nSELECT 1\nMULTI\nSET k v\nEXISTS gyre-marks 7 k\nEXEC\nREPLCONF GETACK *";
    let mut seeds = vec![
        tagged(b'A', format!("on >a <a #{hash} ~k* %R~r %W~w &c +@read -get +client|id +select|1")),
        tagged(
            b'A',
            "reset nopass allkeys allchannels db=0,2 +@all -@admin (~a resetdbs +set) (&b -@all +ping)",
        ),
        tagged(b'A', "#$argon2id$v=19$m=64,t=1,p=1$c2FsdHNhbHQ$aGFzaGhhc2hoYXNoaGFzaA"),
        tagged(b'C', "HIGH:!aNULL:-RSA:ECDHE+AESGCM:+CHACHA20:@STRENGTH"),
        tagged(b'G', "h?[^a-c\\]]l*o\\*|hello*"),
        tagged(b'H', "GET http://host/ready?a HTTP/1.1\r\nHost: a\r\n\r\n"),
        tagged(b'S', b"\x43\xe7\x84\x12\x8b\x7b\xff"),
        tagged(b'D', b"\x41\x10\x04\0\0\0"),
        tagged(b'U', "rediss://ann:p%40ss@[::1]:7/2"),
        tagged(b'W', samples::encode_lines(stream.as_bytes())),
    ];
    seeds.extend(["-12", "1.5e300", "0x1.8p-3", "-inf", ".000001"].map(|it| tagged(b'N', it)));
    seeds.extend(samples::writes().map(|lines| tagged(b'W', format!("{lines}\n"))));
    seeds
}

fn words() -> Vec<Vec<u8>> {
    let words = "| db= alldbs resetkeys resetchannels resetpass clearselectors allcommands nocommands %RW~ +@ \
        -config|set off e-4951 e4932 p-16445 0x infinity HEAD DEFAULT ALL MULTI EXEC gyre-marks";
    [words_of(words), samples::dictionary()].concat()
}
