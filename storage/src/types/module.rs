//! Types that are defined outside this crate, which Redis calls module types.

use std::any::Any;
use std::ops::Deref;

use super::{Collection, Kind, MAX_PACKED, Packable, Stored, Type};
use crate::sync::prefetch;

/// What the keyspace asks of a module type. The default is the value of a key that does not exist.
///
/// Only this process reads the bytes of a value back, so their layout is free to change.
pub trait ModuleValue: Clone + Default + Send + Sync + 'static {
    /// A [module type](Type::module) that no other has.
    const TYPE: Type;

    /// Takes what [`as_bytes`](Self::as_bytes) or [`write_bytes`](Self::write_bytes) gave. No bytes
    /// give the default.
    fn from_bytes(bytes: Vec<u8>) -> Self;

    /// The value, if it is one run of bytes. A short run is packed into a segment.
    fn as_bytes(&self) -> Option<&[u8]>;

    /// Appends the value, whatever its form, for the disk tier.
    fn write_bytes(&self, out: &mut Vec<u8>);

    /// The buffer that it was made from, to be used again.
    fn into_buffer(self) -> Vec<u8> {
        Vec::new()
    }

    /// The heap memory that it takes. It must be quick to tell.
    fn memory(&self) -> usize;

    /// Whether a key that holds this ceases to exist.
    fn is_void(&self) -> bool;

    /// Whether a subscriber [of its type](crate::Filter::of_module) must hear of the edit in place that
    /// is just ending.
    fn is_edit_followed(&self) -> bool {
        true
    }

    /// Names bytes that a command with this argument after its key will soon need, 32 at most.
    fn prefetch(&self, _argument: &[u8], _load: impl FnMut(&u8)) {}

    /// Applies what any number of [changes](Module::change) have recorded. The bytes may come from a
    /// damaged file, so it gives `None` for any that are malformed or do not fit.
    fn apply(&mut self, delta: &[u8]) -> Option<()>;
}

/// A module type's value, as a command opens it.
#[derive(Default)]
pub struct Module<T> {
    value: T,
    changed: bool,
    delta: Option<Vec<u8>>,
}

impl<T> Module<T> {
    /// A value to [put](crate::Txn::put).
    pub fn new(value: T) -> Self {
        Self { value, changed: false, delta: None }
    }

    /// The value, to change it. If anyone needs the delta, `record` appends the bytes from which
    /// [`apply`](ModuleValue::apply) makes the same change.
    #[inline]
    pub fn change(&mut self, record: impl FnOnce(&mut Vec<u8>)) -> &mut T {
        self.changed = true;
        self.delta.as_mut().map(record);
        &mut self.value
    }
}

impl<T> Deref for Module<T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        &self.value
    }
}

impl<T: ModuleValue> Collection for Module<T> {
    const KIND: Kind = Kind::Module;
    const TYPE: Type = T::TYPE;
}

impl<T: ModuleValue> Packable for Module<T> {
    fn unpack(bytes: Vec<u8>) -> Self {
        Self::new(T::from_bytes(bytes))
    }

    fn packed(&self) -> Option<&[u8]> {
        self.value.as_bytes().filter(|bytes| bytes.len() <= MAX_PACKED)
    }

    fn into_buffer(self) -> Vec<u8> {
        self.value.into_buffer()
    }
}

impl<T: ModuleValue> Stored for Module<T> {
    fn is_void(&self) -> bool {
        self.value.is_void()
    }

    fn memory(&self) -> usize {
        self.value.memory()
    }

    fn take_changed(&mut self) -> bool {
        std::mem::take(&mut self.changed)
    }

    fn duplicate(&self) -> Box<dyn Stored> {
        Box::new(Self::new(self.value.clone()))
    }

    fn begin_delta(&mut self, buffer: Vec<u8>) {
        self.delta = Some(buffer);
    }

    fn take_delta(&mut self) -> Option<Vec<u8>> {
        self.delta.take()
    }

    fn redo(&mut self, delta: &[u8]) -> Option<()> {
        self.change(|recorded| recorded.extend_from_slice(delta)).apply(delta)
    }

    fn is_edit_followed(&self) -> bool {
        self.value.is_edit_followed()
    }

    fn prefetch(&self, argument: &[u8]) {
        if !self.value.is_void() {
            self.value.prefetch(argument, |byte| prefetch(byte));
        }
    }

    fn as_module(&self) -> Option<AnyModuleValue<'_>> {
        Some(AnyModuleValue::of(&self.value))
    }
}

/// Makes a value of the bytes that it wrote.
pub(crate) type Restore = fn(Vec<u8>) -> Box<dyn Stored>;

trait Erased: Any + Sync {
    fn flatten(&self, out: &mut Vec<u8>) -> Restore;
}

impl<T: ModuleValue> Erased for T {
    fn flatten(&self, out: &mut Vec<u8>) -> Restore {
        self.write_bytes(out);
        |bytes| Box::new(Module::<T>::unpack(bytes))
    }
}

/// A value of some module type.
#[derive(Clone, Copy)]
pub struct AnyModuleValue<'a> {
    value_type: Type,
    form: Form<'a>,
}

#[derive(Clone, Copy)]
enum Form<'a> {
    Bytes(&'a [u8]),
    Value(&'a dyn Erased),
}

impl<'a> AnyModuleValue<'a> {
    /// Forgets the type of a value.
    pub fn of<T: ModuleValue>(value: &'a T) -> Self {
        Self { value_type: T::TYPE, form: Form::Value(value) }
    }

    pub(crate) fn from_bytes(value_type: Type, bytes: &'a [u8]) -> Self {
        Self { value_type, form: Form::Bytes(bytes) }
    }

    /// Its type.
    pub fn value_type(self) -> Type {
        self.value_type
    }

    /// Shows the value, if it is a `T`.
    pub fn with<T: ModuleValue, R>(self, show: impl FnOnce(&T) -> R) -> Option<R> {
        match self.form {
            _ if self.value_type != T::TYPE => None,
            Form::Bytes(bytes) => Some(show(&T::from_bytes(bytes.to_vec()))),
            Form::Value(value) => (value as &dyn Any).downcast_ref().map(show),
        }
    }

    /// Appends its bytes, and returns the way back from them, unless it is in that form already.
    pub(crate) fn flatten(self, out: &mut Vec<u8>) -> Option<Restore> {
        match self.form {
            Form::Bytes(bytes) => out.extend_from_slice(bytes),
            Form::Value(value) => return Some(value.flatten(out)),
        }
        None
    }
}
