//! Parsing a path's segments.

use super::tokens::Parser;
use super::{Path, Segment, Segments, Selector, Slice, is_legacy};
use crate::wire::protocol::Result;

impl<'a> Path<'a> {
    /// A legacy path is read as if `$` or `$.` stood before it. The text must be UTF-8.
    #[inline]
    pub fn parse(text: &'a [u8]) -> Result<Self> {
        let mut path =
            Self { segments: Segments::new(), is_legacy: is_legacy(text), len: text.len() };
        let mut parser = match text {
            b"." => return Ok(path),
            [b'$', rest @ ..] if !path.is_legacy => Parser::new(rest, 1),
            [b'.', ..] => Parser::new(text, 1),
            _ => {
                let mut parser = Parser::new(text, 2);
                path.segments.push(parser.after_dots(false)?);
                parser
            }
        };
        while let Some(segment) = parser.segment()? {
            path.segments.push(segment);
        }
        if parser.peek().is_some() {
            Err(parser.fault("expected '.', '..' or '['"))
        } else {
            Ok(path)
        }
    }
}

impl<'a> Parser<'a> {
    #[inline]
    pub(super) fn segment(&mut self) -> Result<Option<Segment<'a>>> {
        let descends = self.takes("..");
        let is_next = descends || self.takes(".") || self.peek() == Some(b'[');
        is_next.then(|| self.after_dots(descends)).transpose()
    }

    #[inline]
    fn after_dots(&mut self, descends: bool) -> Result<Segment<'a>> {
        let selector = match self.bare_selector() {
            Some(selector) => self.count_part().map(|()| selector)?,
            None if self.takes("[") => self.bracket()?,
            None => return Err(self.fault("expected a name, '*' or '['")),
        };
        Ok(Segment { descends, selector })
    }

    #[inline]
    pub(super) fn bare_selector(&mut self) -> Option<Selector<'a>> {
        self.skip_spaces().then_some(())?;
        let name = self.name().map(|name| Selector::Name(name.into()));
        name.or_else(|| self.takes("*").then_some(Selector::All))
    }

    fn bracket(&mut self) -> Result<Selector<'a>> {
        let mut selector = self.selector()?;
        if self.peek() == Some(b',') {
            let mut all = vec![selector];
            while self.takes(",") {
                all.push(self.selector()?);
            }
            selector = Selector::Union(all);
        }
        self.expect("]").map(|()| selector)
    }

    fn selector(&mut self) -> Result<Selector<'a>> {
        self.count_part()?;
        if let Some(name) = self.string()? {
            return Ok(Selector::Name(name));
        } else if self.takes("*") {
            return Ok(Selector::All);
        } else if self.takes("?") {
            return Ok(Selector::Filter(Box::new(self.nested(Self::condition)?)));
        }
        let start = self.index()?;
        if !self.takes(":") {
            let fault = || self.fault("expected a string, an index, a slice, '*' or '?'");
            return start.map(Selector::Index).ok_or_else(fault);
        }
        let end = self.index()?;
        let has_step = self.takes(":");
        let is_backwards = has_step && self.peek() == Some(b'-');
        let step = if has_step { self.index()? } else { None };
        // Only the RFC has such a slice, so it alone says what its numbers may be.
        let is_exact = |number: i64| number.unsigned_abs() < 1 << 53;
        if is_backwards
            && (step == Some(0) || ![start, end, step].into_iter().flatten().all(is_exact))
        {
            return Err(self.fault("a number of the slice is out of range"));
        }
        Ok(Selector::Slice(Box::new(Slice { start, end, step: step.unwrap_or(1) })))
    }
}
