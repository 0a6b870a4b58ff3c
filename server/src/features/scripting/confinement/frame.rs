//! What the analysis knows of a function's registers at one instruction.

use super::value::{Value, Values};

#[derive(Clone)]
pub struct Frame {
    registers: Vec<Value>,
    /// What the closures that share a register take it to hold.
    captured: Vec<Option<Value>>,
    /// The last instruction left any number of such values, from this register on.
    open: Option<(usize, Value)>,
}

impl Frame {
    pub fn new(registers: usize) -> Self {
        Self {
            registers: vec![Value::Plain; registers],
            captured: vec![None; registers],
            open: None,
        }
    }

    pub fn get(&self, nth: usize) -> Option<Value> {
        self.registers.get(nth).copied()
    }

    pub fn set(&mut self, nth: usize, value: Value) -> Option<()> {
        self.registers[nth] = match *self.captured.get(nth)? {
            None => value,
            // A closure may write any plain value there, at any time.
            Some(Value::Plain) => value.escape().map(|()| Value::Plain)?,
            Some(assumed) => (assumed == value && assumed != Value::Mixed).then_some(value)?,
        };
        Some(())
    }

    pub fn capture(&mut self, nth: usize) -> Option<Value> {
        let value = self.get(nth)?;
        (*self.captured[nth].get_or_insert(value) == value).then_some(value)
    }

    /// Closures keep their own copies of the registers from `first` on.
    pub fn close(&mut self, first: usize) {
        self.captured.iter_mut().skip(first).for_each(|assumed| *assumed = None);
    }

    /// Takes in another path to the same instruction, and tells whether less is known now.
    pub fn join(&mut self, other: &Self) -> bool {
        let before = (self.registers.clone(), self.captured.clone());
        for (own, other) in self.registers.iter_mut().zip(&other.registers) {
            *own = own.join(*other);
        }
        for (own, &other) in self.captured.iter_mut().zip(&other.captured) {
            let do_differ = own.is_some() && other.is_some() && *own != other;
            *own = if do_differ { Some(Value::Mixed) } else { own.or(other) };
        }
        // An open list is used by the very next instruction, so no branch comes between.
        self.open = None;
        before.0 != self.registers || before.1 != self.captured
    }

    /// The values from `first` on. Without a count, they go to the end of the open list.
    pub fn list(&mut self, first: usize, count: Option<usize>) -> Option<Values<'_>> {
        let (end, rest) = match (count, self.open.take()) {
            (Some(count), _) => (first + count, None),
            (None, open) => open.map(|(end, rest)| (end, Some(rest)))?,
        };
        Some(Values { first: self.registers.get(first..end)?, rest })
    }

    /// Stores `count` results from `first` on, or else leaves them all as an open list. A call
    /// overwrites the registers above them too.
    pub fn receive(&mut self, first: usize, results: Values, count: Option<usize>) -> Option<()> {
        for (nth, register) in (first..self.registers.len()).enumerate() {
            let result = results.first.get(nth).copied().or(results.rest);
            let is_wanted = count.is_none_or(|count| nth < count);
            self.set(register, result.filter(|_| is_wanted).unwrap_or(Value::Plain))?;
        }
        self.open = results
            .rest
            .filter(|_| count.is_none())
            .map(|rest| (first + results.first.len(), rest));
        Some(())
    }

    pub fn receive_plain(&mut self, first: usize, count: Option<usize>) -> Option<()> {
        self.open = count.is_none().then_some((first, Value::Plain));
        (first..first + count.unwrap_or(0)).try_for_each(|nth| self.set(nth, Value::Plain))
    }

    /// A round of `for ... in`, whose function, state and control value begin at `first`.
    pub fn iterate(&mut self, first: usize, variables: usize) -> Option<()> {
        let results: &[Value] = match self.list(first, Some(3))? {
            Values { first: [Value::Iterator, Value::Keys, Value::Plain], .. } => {
                &[Value::Plain, Value::Key]
            }
            other => other.escape().map(|()| &[][..])?,
        };
        self.set(first + 2, Value::Plain)?;
        self.receive(
            first + 3,
            Values { first: results, rest: Some(Value::Plain) },
            Some(variables),
        )
    }
}
