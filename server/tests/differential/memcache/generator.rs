//! Random requests on a few keys, with only what memcached 1.6.18 has.
//!
//! Numbers keep their width, since memcached pads one that shrinks.

use fastrand::Rng;

use super::wire::Packet;

const KEYS: [&str; 4] = ["a", "b", "c", "d"];
/// Only `ms`, `mg` and `md` touch these, so `h` is exact for them.
const META_KEYS: [&str; 2] = ["m", "n"];
/// memcached returns a key as it was stored, and so these are always sent in base64.
const BASE64_KEYS: [&str; 2] = ["AA0KIA==", "/w=="];
const VALUES: [&str; 5] = ["5000", "4242", "text", "", "x y"];
const TIMES: [u32; 4] = [0, 0, 6000, 60_000];

#[derive(Clone, Copy, Debug)]
pub enum Cas {
    Literal(u64),
    /// The key's, counted back from the latest that was shown.
    Seen(usize),
}

#[derive(Debug)]
pub enum Request {
    /// With `{cas}` for the cas.
    Text(String),
    Binary(Packet),
}

#[derive(Debug)]
pub struct Step {
    pub key: String,
    pub cas: Cas,
    pub request: Request,
}

pub fn sequence(seed: u64) -> impl Iterator<Item = Step> {
    let mut dice = Dice(Rng::with_seed(seed));
    std::iter::repeat_with(move || dice.step())
}

struct Dice(Rng);

impl Dice {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.usize(..choices.len())]
    }

    fn step(&mut self) -> Step {
        let mut cas = self.pick(&[Cas::Seen(0), Cas::Seen(0), Cas::Seen(1), Cas::Literal(0)]);
        let mut key = self.pick(&KEYS);
        let request = match self.0.u8(..10) {
            0..3 => Request::Text(self.text(key)),
            3..5 => Request::Text(self.meta(key)),
            5..8 => {
                key = self.pick(&[META_KEYS, BASE64_KEYS].concat());
                Request::Text(self.meta(key))
            }
            _ => {
                cas = self.pick(&[cas, Cas::Literal(0)]);
                Request::Binary(self.binary(key))
            }
        };
        Step { key: key.to_owned(), cas, request }
    }

    fn text(&mut self, key: &str) -> String {
        let (other, value) = (self.pick(&KEYS), self.pick(&VALUES));
        let time = if self.0.u8(..15) == 0 { -1 } else { i64::from(self.pick(&TIMES)) };
        let item = format!("{key} {} {time} {}", self.pick(&[0, 1, u32::MAX]), value.len());
        let end = self.pick(&["", "", " ", " noreply"]);
        match self.0.u8(..100) {
            0..35 => {
                let verb = self.pick(&["set", "set", "add", "replace", "append", "prepend"]);
                format!("{verb} {item}{end}|{value}")
            }
            35..45 => format!("cas {item} {{cas}}{end}|{value}"),
            45..65 => format!("{} {key} none {other}", self.pick(&["get", "gets"])),
            65..72 => format!("{} {} {key} {other}", self.pick(&["gat", "gats"]), time.max(0)),
            72..85 => format!("{} {key} {}{end}", self.pick(&["incr", "decr"]), self.0.u8(..9)),
            85..92 => format!("touch {key} {time}{end}"),
            92..99 => format!("delete {key}{}{end}", self.pick(&["", " 0"])),
            _ => format!("flush_all{end}"),
        }
    }

    fn meta(&mut self, key: &str) -> String {
        let (is_shared, is_base64) = (KEYS.contains(&key), BASE64_KEYS.contains(&key));
        let value = self.pick(&VALUES);
        let (head, choices) = match self.0.u8(..if is_shared { 10 } else { 8 }) {
            0..4 if is_shared => (format!("mg {key}"), "c f k l Oid q s t u v N R T"),
            0..4 if is_base64 => (format!("mg {key}"), "c f h k l Oid q s t u v R T"),
            0..4 => (format!("mg {key}"), "c f h k l Oid q s t u v N R T Pproxy"),
            4..7 => (format!("ms {key} {}", value.len()), "c C F7 I k Oid q T M"),
            7 => (format!("md {key}"), "C I I k Oid q T"),
            _ if self.0.bool() => (format!("ma {key}"), "c C D3 J5000 k M Oid q t T v"),
            _ => (format!("ma {key} J5000"), "c C D3 k M N N Oid t T v"),
        };
        let mut flags: Vec<_> = choices.split(' ').filter(|_| self.0.u8(..3) == 0).collect();
        flags.dedup();
        flags.extend(is_base64.then_some("b"));
        self.0.shuffle(&mut flags);
        let flags = flags.into_iter().map(|flag| match flag {
            "T" | "N" => format!(" {flag}{}", self.pick(&TIMES)),
            "R" => " R30000".to_owned(),
            "C" => " C{cas}".to_owned(),
            "M" if head.starts_with("ma") => format!(" M{}", self.pick(&["I", "+", "D", "-"])),
            "M" if is_base64 => format!(" M{}", self.pick(&["S", "E", "R"])),
            "M" => format!(" M{}", self.pick(&["S", "E", "R", "A", "P"])),
            _ => format!(" {flag}"),
        });
        let line = format!("{head}{}", flags.collect::<String>());
        if head.starts_with("ms") { format!("{line}|{value}") } else { line }
    }

    fn binary(&mut self, key: &str) -> Packet {
        let (value, time) = (self.pick(&VALUES), self.pick(&TIMES).to_be_bytes());
        let packet = match self.0.u8(..100) {
            0..25 => Packet::new(self.pick(&[0x00, 0x09, 0x0c, 0x0d]), &[], key, ""),
            25..50 => {
                let extras = [self.pick(&[0, 9, u32::MAX]).to_be_bytes(), time].concat();
                Packet::new(self.pick(&[0x01, 0x02, 0x03, 0x11, 0x12, 0x13]), &extras, key, value)
            }
            50..60 => Packet::new(self.pick(&[0x0e, 0x0f, 0x19, 0x1a]), &[], key, value),
            60..68 => Packet::new(self.pick(&[0x04, 0x14]), &[], key, ""),
            68..83 => {
                let numbers = [self.0.u64(..9), 5000].map(u64::to_be_bytes).concat();
                let extras = [&numbers[..], &self.pick(&[time, [0xff; 4]])].concat();
                Packet::new(self.pick(&[0x05, 0x06, 0x15, 0x16]), &extras, key, "")
            }
            83..97 => Packet::new(self.pick(&[0x1c, 0x1d, 0x1e, 0x23, 0x24]), &time, key, ""),
            97..99 => Packet::new(self.pick(&[0x1b, 0x30, 0xff]), &[], "", value),
            _ => Packet::new(self.pick(&[0x08, 0x18]), &[0; 4][..self.pick(&[0, 4])], "", ""),
        };
        Packet { opaque: self.0.u32(..), ..packet }
    }
}
