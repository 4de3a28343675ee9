//! Where a later stage keeps its result for each method, so that this one need not know its type.

use crate::method::Method;
use std::any::Any;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::{Arc, OnceLock};

#[derive(Default)]
pub struct SharedWork([OnceLock<Arc<dyn Any + Send + Sync>>; Method::ALL.len()]);

// A slot is filled whole or not at all.
impl UnwindSafe for SharedWork {}
impl RefUnwindSafe for SharedWork {}

impl SharedWork {
    /// The result of `work` for a method: done now, or remembered from before.
    pub fn once<T: Any + Send + Sync>(&self, method: Method, work: impl Fn() -> T) -> Arc<T> {
        let slot = &self.0[method as usize];
        // A thread of the pool must not wait for the slot: it may be the very thread that is filling it, further up its stack.
        let ready = (rayon::current_thread_index().is_some() && slot.get().is_none()).then(&work);
        let kept = slot.get_or_init(|| Arc::new(ready.unwrap_or_else(&work)));
        Arc::clone(kept).downcast().unwrap_or_else(|_| Arc::new(work()))
    }
}
