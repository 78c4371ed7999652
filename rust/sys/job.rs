// SPDX-License-Identifier: GPL-2.0

//! Deferred work that its owner can wait for.

use crate::bindings;
use kernel::{
    prelude::*,
    sync::Arc,
    workqueue::{self, impl_has_work, new_work, Work, WorkItem},
};

/// What a [`Job`] does.
pub trait Run: Send + Sync + 'static {
    /// Called from a workqueue, with no lock held.
    fn run(&self);
}

#[pin_data]
struct Item<T: Run> {
    #[pin]
    work: Work<Self>,
    target: Arc<T>,
}

impl_has_work! {
    impl{T: Run} HasWork<Self> for Item<T> { self.work }
}

impl<T: Run> WorkItem for Item<T> {
    type Pointer = Arc<Self>;

    fn run(this: Arc<Self>) {
        this.target.run();
    }
}

/// Runs a `T` on request. Dropping it waits for the run, which so cannot outlive the module.
pub struct Job<T: Run>(Arc<Item<T>>);

impl<T: Run> Job<T> {
    /// Makes a job that is not scheduled.
    pub fn new(target: Arc<T>) -> Result<Self> {
        let item = pin_init!(Item { work <- new_work!(), target });
        Ok(Self(Arc::pin_init(item, GFP_KERNEL)?))
    }

    /// Makes sure that a run starts after this call. This never allocates.
    pub fn schedule(&self) {
        // It fails only if a run is pending already.
        let _ = workqueue::system_long().enqueue(self.0.clone());
    }
}

impl<T: Run> Drop for Job<T> {
    fn drop(&mut self) {
        // SAFETY: The reference keeps the initialised work item alive during both calls.
        unsafe { bindings::flush_work(Work::raw_get(&self.0.work)) };
    }
}
