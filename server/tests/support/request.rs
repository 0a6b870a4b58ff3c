//! The ways in which a test may spell a command.

use std::io::Write;

/// A list of arguments, or one string of them parted by spaces.
pub trait Request {
    fn arguments(&self) -> Vec<&[u8]>;

    /// The command as an array of bulk strings.
    fn encode(&self) -> Vec<u8> {
        let arguments = self.arguments();
        let mut wire = format!("*{}\r\n", arguments.len()).into_bytes();
        for argument in arguments {
            write!(wire, "${}\r\n", argument.len()).unwrap();
            wire.extend_from_slice(argument);
            wire.extend_from_slice(b"\r\n");
        }
        wire
    }
}

impl Request for str {
    fn arguments(&self) -> Vec<&[u8]> {
        self.split_ascii_whitespace().map(str::as_bytes).collect()
    }
}

impl Request for String {
    fn arguments(&self) -> Vec<&[u8]> {
        self.as_str().arguments()
    }
}

impl<T: AsRef<[u8]>> Request for [T] {
    fn arguments(&self) -> Vec<&[u8]> {
        self.iter().map(T::as_ref).collect()
    }
}

impl<T: AsRef<[u8]>, const N: usize> Request for [T; N] {
    fn arguments(&self) -> Vec<&[u8]> {
        self.as_slice().arguments()
    }
}

impl<T: AsRef<[u8]>> Request for Vec<T> {
    fn arguments(&self) -> Vec<&[u8]> {
        self.as_slice().arguments()
    }
}

impl<R: Request + ?Sized> Request for &R {
    fn arguments(&self) -> Vec<&[u8]> {
        R::arguments(self)
    }
}

/// The arguments of a line in which double quotes keep spaces within one.
pub fn quoted_words(line: &str) -> Vec<&str> {
    let parts = line.split('"').enumerate();
    parts
        .flat_map(
            |(nth, part)| if nth % 2 == 1 { vec![part] } else { part.split_whitespace().collect() },
        )
        .collect()
}
