//! Checks replies against the [shapes](Shape) of a recipe.

use anyhow::Result;

use super::VALUE_BYTE;
use crate::recipes::Shape;
use crate::reply::{Parser, Reply};
use crate::traffic::{Findings, put_bulk, put_header};

/// The replies to one request and their elements, in the order in which they come.
pub struct Expected {
    elements: Vec<Element>,
    members: usize,
    value_len: usize,
}

struct Element {
    shape: Shape,
    /// The place of the next one that is not inside it.
    end: usize,
    /// Its bytes, where the shape settles them. Comparing is much faster than parsing.
    exact: Option<Vec<u8>>,
}

#[derive(Default)]
pub struct Reader {
    parser: Parser,
    /// The place of the element that comes next.
    next: usize,
    /// Elements of arrays that come before it, and may be anything but errors.
    unchecked: usize,
    /// The input has ended within an element.
    is_cut: bool,
    /// An earlier part of this string was no part of a value.
    is_garbled: bool,
}

impl Expected {
    pub fn new(shapes: &[Shape], members: usize, value_len: usize) -> Self {
        let mut expected = Self { elements: Vec::new(), members, value_len };
        shapes.iter().for_each(|&shape| expected.add(shape));
        expected
    }

    fn add(&mut self, shape: Shape) {
        let place = self.elements.len();
        self.elements.push(Element { shape, end: 0, exact: self.exact(shape) });
        match shape {
            Shape::Of(shapes) => shapes.iter().for_each(|&shape| self.add(shape)),
            Shape::ForEachMember(&shape) => (0..self.members).for_each(|_| self.add(shape)),
            _ => {}
        }
        self.elements[place].end = self.elements.len();
    }

    fn exact(&self, shape: Shape) -> Option<Vec<u8>> {
        let mut bytes = Vec::new();
        match shape {
            Shape::Status(text) => bytes = format!("+{text}\r\n").into(),
            Shape::Exactly(number) => put_header(&mut bytes, b':', number),
            Shape::Members => put_header(&mut bytes, b':', self.members),
            Shape::Value => put_bulk(&mut bytes, &vec![VALUE_BYTE; self.value_len]),
            Shape::Of(shapes) => put_header(&mut bytes, b'*', shapes.len()),
            Shape::ForEachMember(_) => put_header(&mut bytes, b'*', self.members),
            _ => return None,
        }
        Some(bytes)
    }

    /// Reads on, and tells whether the last reply is complete. `request` names it for a finding.
    pub fn read(
        &self,
        reader: &mut Reader,
        input: &mut &[u8],
        findings: &mut Findings,
        request: impl Fn() -> String,
    ) -> Result<bool> {
        let Reader { parser, next, unchecked, is_cut, is_garbled } = reader;
        while *unchecked > 0 || *next < self.elements.len() {
            let element = self.elements.get(*next).filter(|_| *unchecked == 0);
            if input.is_empty() {
                return Ok(false);
            } else if !*is_cut
                && let Some(rest) = element.and_then(|it| input.strip_prefix(it.exact.as_deref()?))
            {
                (*input, *next) = (rest, *next + 1);
                continue;
            }
            *is_cut = true;
            let Some(reply) = parser.next(input)? else { continue };
            if let (Some(Element { shape: Shape::Value, .. }), Reply::Bulk(part)) = (element, reply)
            {
                *is_garbled |= part.bytes.iter().any(|&byte| byte != VALUE_BYTE);
            }
            if !reply.is_complete() {
                continue;
            }
            *is_cut = false;
            let is_right =
                !std::mem::take(is_garbled) && element.is_none_or(|it| self.fits(it.shape, reply));
            let describe = || format!("{} got {}", request(), reply.describe());
            match reply {
                Reply::Error(error) if *next == 0 => findings.add_error(error, describe)?,
                Reply::Error(_) => findings.errors.add(describe),
                _ if is_right => {}
                Reply::Nil => findings.misses += 1,
                _ => findings.wrong.add(describe),
            }
            let inner = if let Reply::Array(len) = reply { len } else { 0 };
            match element {
                None => *unchecked = *unchecked - 1 + inner,
                Some(element) if is_right && element.end > *next + 1 => *next += 1,
                Some(element) => (*next, *unchecked) = (element.end, inner),
            }
        }
        *next = 0;
        Ok(true)
    }

    fn fits(&self, shape: Shape, reply: Reply) -> bool {
        match (shape, reply) {
            (Shape::Status(text), Reply::Status(status)) => status == text.as_bytes(),
            (Shape::Exactly(number), Reply::Integer(found)) => found == number as i64,
            (Shape::Members, Reply::Integer(found)) => found == self.members as i64,
            (Shape::Text(len), Reply::Bulk(part)) => part.total_len == len,
            (Shape::Value, Reply::Bulk(part)) => part.total_len == self.value_len,
            (Shape::Array(len), Reply::Array(found)) => found == len,
            (Shape::Of(shapes), Reply::Array(found)) => found == shapes.len(),
            (Shape::ForEachMember(_), Reply::Array(found)) => found == self.members,
            (Shape::Any, _)
            | (Shape::Integer, Reply::Integer(_))
            | (Shape::Positive, Reply::Integer(1..))
            | (Shape::Bulk, Reply::Bulk(_)) => true,
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SHAPES: &[Shape] = &[
        Shape::Status("OK"),
        Shape::Of(&[Shape::ForEachMember(&Shape::Value), Shape::Array(1), Shape::Positive]),
    ];

    /// The misses, errors and wrong replies, which must not depend on how the input is cut.
    fn findings(replies: &str) -> [u64; 3] {
        let (expected, input) = (Expected::new(SHAPES, 2, 3), replies.repeat(2));
        let read = |size| {
            let (mut reader, mut found, mut done) = (Reader::default(), Findings::default(), 0);
            for mut chunk in input.as_bytes().chunks(size) {
                while !chunk.is_empty() {
                    let read = expected.read(&mut reader, &mut chunk, &mut found, String::new);
                    done += u8::from(read.unwrap());
                }
            }
            assert_eq!(done, 2, "in pieces of {size}");
            [found.misses, found.errors.count, found.wrong.count].map(|count| count / 2)
        };
        assert!((1..input.len()).all(|size| read(size) == read(input.len())));
        read(input.len())
    }

    #[test]
    fn each_element_is_checked_and_a_bad_one_is_skipped_whole() {
        let right = "+OK\r\n*3\r\n*2\r\n$3\r\nvvv\r\n$3\r\nvvv\r\n*1\r\n*1\r\n:0\r\n:5\r\n";
        assert_eq!(findings(right), [0, 0, 0]);
        for (old, new, expected) in [
            ("$3\r\nvvv", "$-1", [1, 0, 0]),
            ("vvv", "xvv", [0, 0, 1]),
            ("$3\r\nvvv", "$2\r\nvv", [0, 0, 1]),
            ("*2\r\n$3\r\nvvv", "*1", [0, 0, 1]),
            ("+OK", "+QUEUED", [0, 0, 1]),
            (":5", ":0", [0, 0, 1]),
            (":0", "-ERR no", [0, 1, 0]),
        ] {
            assert_eq!(findings(&right.replacen(old, new, 1)), expected, "{new}");
        }
        assert_eq!(findings("-ERR no\r\n*-1\r\n"), [1, 1, 0]);
    }
}
