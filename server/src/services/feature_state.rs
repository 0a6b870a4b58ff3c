//! Room for what a feature shares between workers, so that no lower layer has to name it.

use std::any::Any;
use std::sync::OnceLock;

const SLOTS: usize = 16;

#[derive(Default)]
pub struct FeatureState([OnceLock<Box<dyn Any + Send + Sync>>; SLOTS]);

impl FeatureState {
    /// The server's one value of this type. It is made when it is first asked for.
    pub fn get<T: Any + Default + Send + Sync>(&self) -> &T {
        let mut values = self.0.iter().map(|slot| slot.get_or_init(|| Box::new(T::default())));
        values.find_map(|value| value.downcast_ref()).expect("there is a slot for each feature")
    }
}
