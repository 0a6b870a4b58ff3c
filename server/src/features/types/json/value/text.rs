//! From a value to JSON text.

use super::tree::Value;
use crate::wire::protocol::Result;

/// What JSON.GET puts between the tokens.
#[derive(Clone, Copy, Default)]
pub struct Layout<'a> {
    pub indent: &'a [u8],
    pub newline: &'a [u8],
    pub space: &'a [u8],
}

/// Is told the length of the text so far and what is about to be added, and may end the writing.
pub type Meter<'a> = &'a dyn Fn(usize, &[u8]) -> Result;

pub struct Writer<'a> {
    pub text: Vec<u8>,
    layout: Layout<'a>,
    meter: Meter<'a>,
    depth: usize,
    /// The open container has no entry yet.
    is_first: bool,
    /// Rounded numbers are written with all their digits, as they always are outside their array.
    is_exact: bool,
}

/// On one line.
pub fn to_text(value: Value) -> Vec<u8> {
    unmetered(value, false)
}

/// The same, as text from which parsing gives exactly the same numbers.
pub fn to_exact_text(value: Value) -> Vec<u8> {
    unmetered(value, true)
}

fn unmetered(value: Value, is_exact: bool) -> Vec<u8> {
    let mut writer = Writer { is_exact, ..Writer::new(Layout::default(), &|_, _| Ok(())) };
    writer.value(value).expect("only a meter fails");
    writer.text
}

impl<'a> Writer<'a> {
    pub fn new(layout: Layout<'a>, meter: Meter<'a>) -> Self {
        let text = Vec::with_capacity(256);
        Self { text, layout, meter, depth: 0, is_first: true, is_exact: false }
    }

    pub fn value(&mut self, value: Value) -> Result {
        let items = match value {
            Value::Null => return self.put(b"null"),
            Value::Bool(yes) => return self.put(if yes { b"true" } else { b"false" }),
            Value::Number(number) => {
                return self.put(&[]).map(|()| number.plain().write_text(&mut self.text));
            }
            Value::String(text) => return self.string(text),
            Value::Array(items) | Value::Object(items) => items,
        };
        self.open(items.is_object())?;
        for (name, child) in items.iter() {
            self.entry(items.is_object().then_some(name))?;
            match child {
                Value::Number(number) if !self.is_exact => {
                    self.put(&[]).map(|()| number.write_text(&mut self.text))?
                }
                _ => self.value(child)?,
            }
        }
        self.close(items.is_object())
    }

    pub fn open(&mut self, is_object: bool) -> Result {
        (self.depth, self.is_first) = (self.depth + 1, true);
        self.put(if is_object { b"{" } else { b"[" })
    }

    /// Goes before each value in a container.
    #[inline]
    pub fn entry(&mut self, name: Option<&[u8]>) -> Result {
        if !std::mem::take(&mut self.is_first) {
            self.text.push(b',');
        }
        self.break_line()?;
        let Some(name) = name else { return Ok(()) };
        self.string(name)?;
        self.text.push(b':');
        if self.layout.space.is_empty() { Ok(()) } else { self.put(self.layout.space) }
    }

    pub fn close(&mut self, is_object: bool) -> Result {
        self.depth -= 1;
        if !std::mem::take(&mut self.is_first) {
            self.break_line()?;
        }
        self.text.push(if is_object { b'}' } else { b']' });
        Ok(())
    }

    #[inline]
    fn break_line(&mut self) -> Result {
        let Layout { indent, newline, .. } = self.layout;
        if indent.is_empty() && newline.is_empty() {
            return Ok(());
        }
        self.put(newline)?;
        (0..self.depth).filter(|_| !indent.is_empty()).try_for_each(|_| self.put_part(indent))
    }

    /// What is short counts as part of the step that it goes with.
    fn put_part(&mut self, bytes: &[u8]) -> Result {
        if bytes.len() > 8 {
            return self.put(bytes);
        }
        self.text.extend_from_slice(bytes);
        Ok(())
    }

    #[inline]
    fn put(&mut self, bytes: &[u8]) -> Result {
        (self.meter)(self.text.len(), bytes).map(|()| self.text.extend_from_slice(bytes))
    }

    fn string(&mut self, text: &[u8]) -> Result {
        (self.meter)(self.text.len(), text)?;
        self.text.push(b'"');
        // Without an early exit, this is vectorized.
        match text.iter().fold(false, |any, &byte| any | needs_escape(byte)) {
            true => text.iter().for_each(|&byte| escape(byte, &mut self.text)),
            false => self.text.extend_from_slice(text),
        }
        self.text.push(b'"');
        Ok(())
    }
}

#[inline(always)]
fn needs_escape(byte: u8) -> bool {
    (byte < b' ') | (byte == b'"') | (byte == b'\\')
}

#[inline]
fn escape(byte: u8, out: &mut Vec<u8>) {
    let digit = |value: u8| b"0123456789abcdef"[usize::from(value)];
    match byte {
        b'"' | b'\\' => out.extend([b'\\', byte]),
        b' '.. => out.push(byte),
        0x08 => out.extend(b"\\b"),
        0x0C => out.extend(b"\\f"),
        b'\n' => out.extend(b"\\n"),
        b'\r' => out.extend(b"\\r"),
        b'\t' => out.extend(b"\\t"),
        _ => out.extend([b'\\', b'u', b'0', b'0', digit(byte >> 4), digit(byte & 15)]),
    }
}
