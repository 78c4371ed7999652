// SPDX-License-Identifier: GPL-2.0

//! Lets workers do something one at a time, in the order in which they asked.
//!
//! C header: `include/linux/semaphore.h`

use super::{Stopped, WorkerContext};
use crate::bindings;
use kernel::{prelude::*, types::Opaque};

/// Unlike a mutex, it lets a worker that is being dropped leave the queue.
#[pin_data]
pub struct Turns {
    #[pin]
    raw: Opaque<bindings::semaphore>,
}

// SAFETY: A semaphore has its own lock, and belongs to no thread.
unsafe impl Send for Turns {}
// SAFETY: As above.
unsafe impl Sync for Turns {}

impl Turns {
    /// Makes one with nobody's turn in progress.
    pub fn new() -> impl PinInit<Self> {
        pin_init!(Self {
            // SAFETY: The slot is valid for writes, and pinned.
            raw <- Opaque::ffi_init(|slot| unsafe { bindings::shim_sema_init(slot, 1) }),
        })
    }

    /// Waits for the caller's turn, which lasts until the result is dropped.
    pub fn take(&self, _context: &WorkerContext) -> Result<Turn<'_>, Stopped> {
        // A kernel thread gets no signals, but stopping it interrupts a wait as one would.
        // SAFETY: The semaphore is initialised.
        match unsafe { bindings::down_interruptible(self.raw.get()) } {
            0 => Ok(Turn(self)),
            _ => Err(Stopped),
        }
    }
}

/// One of [`Turns`].
pub struct Turn<'a>(&'a Turns);

impl Drop for Turn<'_> {
    fn drop(&mut self) {
        // SAFETY: The semaphore is initialised.
        unsafe { bindings::up(self.0.raw.get()) };
    }
}
