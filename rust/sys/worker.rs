// SPDX-License-Identifier: GPL-2.0

//! A kernel thread that is joined when its owner drops it.
//!
//! C header: `include/linux/kthread.h`

use crate::bindings;
use core::{cell::UnsafeCell, ptr};
use kernel::{
    error::from_err_ptr,
    prelude::*,
    sync::atomic::{AtomicFlag, Full, Release},
    task::{self, TASK_INTERRUPTIBLE},
    types::NotThreadSafe,
};

/// The [`Worker`] is being dropped: its body should return.
pub struct Stopped;

type Body = dyn FnMut(&WorkerContext<'_>) + Send;

/// What a worker and its thread share.
///
/// # Invariants
///
/// While the thread exists, it alone touches `body`.
struct Shared {
    woken: AtomicFlag,
    body: UnsafeCell<KBox<Body>>,
}

/// Owns a kernel thread.
///
/// # Invariants
///
/// `task` is a kthread on which this holds a reference, and which has not been stopped. `shared`
/// came from `KBox::into_raw`, and is freed only after the thread has been stopped.
pub struct Worker {
    task: *mut bindings::task_struct,
    shared: *mut Shared,
}

// SAFETY: Any thread may stop a kthread, and the body is `Send`.
unsafe impl Send for Worker {}
// SAFETY: A shared reference only sets an atomic flag and wakes the task.
unsafe impl Sync for Worker {}

impl Worker {
    /// Makes a thread that runs `body` once, starting at the first [`Worker::wake`].
    pub fn new(name: &CStr, body: impl FnMut(&WorkerContext<'_>) + Send + 'static) -> Result<Self> {
        let body: KBox<Body> = KBox::new(body, GFP_KERNEL)?;
        let shared = Shared {
            woken: AtomicFlag::new(false),
            body: UnsafeCell::new(body),
        };
        let shared = KBox::into_raw(KBox::new(shared, GFP_KERNEL)?);

        // SAFETY: The format takes one C string, and `shared` is what `Self::run` expects.
        let task = from_err_ptr(unsafe {
            bindings::kthread_create_on_node(
                Some(Self::run),
                shared.cast(),
                bindings::NUMA_NO_NODE,
                c"%s".as_char_ptr(),
                name.as_char_ptr(),
            )
        })
        // SAFETY: No thread will run `Self::run`, so the box is ours again.
        .inspect_err(|_| drop(unsafe { KBox::from_raw(shared) }))?;

        // SAFETY: The thread has not been woken, so it cannot have exited.
        unsafe { bindings::get_task_struct(task) };
        // INVARIANT: Both were established just above.
        Ok(Self { task, shared })
    }

    /// Starts the thread, or ends its current or next [`WorkerContext::sleep`].
    pub fn wake(&self) {
        // SAFETY: By the invariants both pointers are valid.
        unsafe {
            (*self.shared).woken.store(true, Release);
            bindings::wake_up_process(self.task);
        }
    }

    /// # Safety
    ///
    /// Only for the thread of the worker whose `shared` is given.
    unsafe extern "C" fn run(shared: *mut c_void) -> c_int {
        // SAFETY: The worker frees `shared` only after this thread has ended.
        let shared = unsafe { &*shared.cast::<Shared>() };
        // SAFETY: By the invariant of `Shared`, nobody else touches the body.
        let body = unsafe { &mut *shared.body.get() };
        body(&WorkerContext {
            woken: &shared.woken,
            _this_thread: NotThreadSafe,
        });
        0
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        // SAFETY: By the invariants we own a reference to a kthread that has not been stopped.
        // Once it has, nothing else uses `shared`.
        unsafe {
            bindings::kthread_stop_put(self.task);
            drop(KBox::from_raw(self.shared));
        }
    }
}

/// A worker's view of its own thread.
///
/// # Invariants
///
/// The current task is a kthread.
pub struct WorkerContext<'a> {
    woken: &'a AtomicFlag,
    _this_thread: NotThreadSafe,
}

impl WorkerContext<'_> {
    /// Fails once the worker is being dropped. Other tasks may run meanwhile.
    pub fn check(&self) -> Result<(), Stopped> {
        task::might_sleep();
        if self.stop_requested() {
            return Err(Stopped);
        }
        Ok(())
    }

    /// Sleeps until `deadline` or a [`Worker::wake`], whichever is first. It may end earlier.
    pub fn sleep(&self, deadline: Option<u64>) -> Result<(), Stopped> {
        // Setting the state before the checks means that a wake-up after them is not lost.
        set_state(TASK_INTERRUPTIBLE.unsigned_abs());
        if self.woken.xchg(false, Full) || self.stop_requested() {
            set_state(bindings::TASK_RUNNING);
        } else {
            let mut expires = deadline.and_then(|deadline| i64::try_from(deadline).ok());
            let expires = expires.as_mut().map_or(ptr::null_mut(), ptr::from_mut);
            // SAFETY: `expires` is valid for the call, or null for no deadline.
            unsafe {
                bindings::schedule_hrtimeout(expires, bindings::hrtimer_mode_HRTIMER_MODE_ABS)
            };
        }
        self.check()
    }

    /// Sleeps until `deadline`, whatever wakes the thread before.
    pub fn sleep_until(&self, deadline: u64) -> Result<(), Stopped> {
        while super::now() < deadline {
            self.sleep(Some(deadline))?;
        }
        self.check()
    }

    fn stop_requested(&self) -> bool {
        // SAFETY: By the invariant the current task is a kthread.
        unsafe { bindings::kthread_should_stop() }
    }
}

fn set_state(state: u32) {
    // SAFETY: A task may always set its own state.
    unsafe { bindings::shim_set_current_state(state) };
}
