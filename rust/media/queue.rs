// SPDX-License-Identifier: GPL-2.0

//! A videobuf2 capture queue.
//!
//! videobuf2 allocates memory and speaks the ioctl protocol. At `VIDIOC_STREAMON` the driver makes
//! a [`Stream`], which then gets the queued buffers; at `VIDIOC_STREAMOFF`, close or unplug the
//! stream is dropped. Stopping then waits until every [`Buffer`] and [`Breaker`] of that stream is
//! gone, wherever the driver has put it: videobuf2 is about to free what they point to.
//!
//! C header: `include/media/videobuf2-core.h`

mod callbacks;

use super::{buffer::Buffer, device::Device, format::PerPlane};
use crate::bindings;
use core::cell::UnsafeCell;
use kernel::{
    error::to_result,
    prelude::*,
    sync::{Arc, Completion},
    types::Opaque,
};

/// The most buffers in a queue.
pub const MAX_BUFFERS: usize = 64;

/// The fewest buffers that `VIDIOC_REQBUFS` grants, and the number that `read()` uses.
pub const MIN_BUFFERS: u32 = 2;

/// The most memory that a queue's buffers may ask for together.
pub const MAX_BYTES: u64 = 1 << 30;

/// How far user space has come with a queue.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum QueueState {
    /// There are no buffers.
    Empty,
    /// There are buffers, but none is queued.
    Allocated,
    /// Buffers are queued, or the queue streams.
    Active,
}

/// A call that the driver may refuse before videobuf2 sees it.
#[derive(Clone, Copy)]
pub enum QueueCall {
    /// `VIDIOC_REQBUFS` for at least one buffer.
    Request,
    /// `VIDIOC_QBUF`.
    Enqueue,
}

/// The driver's side of a queue.
pub trait QueueOps: Send + Sync + 'static {
    /// What exists while the queue streams.
    type Stream: Stream;

    /// Returns the bytes that each plane needs in the current format.
    fn plane_sizes(&self) -> Result<PerPlane<u32>>;

    /// Returns the size to give a plane of a new MMAP buffer, if `needed` would do.
    fn allocation_size(&self, needed: u32) -> u32 {
        needed
    }

    /// Lets a call go ahead, or fails it.
    fn admit(&self, _call: QueueCall) -> Result {
        Ok(())
    }

    /// Tells whether the queue is [`QueueState::Active`], at least whenever that changes.
    fn set_active(&self, _active: bool) {}

    /// Does all that can fail about starting to stream.
    fn prepare_stream(self: &Arc<Self>, breaker: Breaker) -> Result<Self::Stream>;
}

/// A running stream. Dropping it must lead to every buffer that it was given being dropped.
pub trait Stream: Send {
    /// Whether timestamps mark the start of exposure, rather than the end of the frame.
    fn stamps_start_of_exposure(&self) -> bool {
        false
    }

    /// Takes a buffer to fill. A stream holds at most [`MAX_BUFFERS`] at a time.
    fn queue(&self, buffer: Buffer);

    /// Starts, now that the buffers queued before `VIDIOC_STREAMON` have been handed over.
    fn start(&self);

    /// Notes that user space has dequeued a completed buffer.
    fn dequeued(&self) {}
}

/// Held by everything that points into a streaming queue. The last one to go lets it stop.
pub(super) struct Lease(Arc<Completion>);

impl Drop for Lease {
    fn drop(&mut self) {
        self.0.complete_all();
    }
}

/// Lets a stream put its queue in error, after which calls on it fail with `EIO`.
///
/// # Invariants
///
/// `queue` belongs to `device`, and the lease keeps it alive.
pub struct Breaker {
    queue: *mut bindings::vb2_queue,
    device: Arc<Device>,
    _lease: Arc<Lease>,
}

// SAFETY: The queue is used only under its lock.
unsafe impl Send for Breaker {}

impl Breaker {
    /// Puts the queue in error, or fails with `EAGAIN` if an ioctl is in progress.
    ///
    /// It cannot wait for that ioctl, which may be waiting for the stream to stop.
    pub fn try_trip(&self) -> Result {
        let _guard = self.device.try_lock().ok_or(EAGAIN)?;
        // SAFETY: By the invariants the queue is alive, and we hold its lock.
        unsafe { bindings::vb2_queue_error(self.queue) };
        Ok(())
    }
}

struct Running<S> {
    stream: S,
    lease: Arc<Lease>,
}

/// # Invariants
///
/// `raw` is initialised, its `drv_priv` points to this, and its lock is the ioctl lock of `device`.
/// That lock covers `running`. The queue has been released by the time that this is dropped.
#[pin_data]
pub(super) struct Queue<T: QueueOps> {
    #[pin]
    raw: Opaque<bindings::vb2_queue>,
    running: UnsafeCell<Option<Running<T::Stream>>>,
    pub(super) device: Arc<Device>,
    pub(super) ops: Arc<T>,
}

// SAFETY: A lock covers `raw` and `running`, the stream is `Send`, and `T` is `Send` and `Sync`.
unsafe impl<T: QueueOps> Send for Queue<T> {}
// SAFETY: As above.
unsafe impl<T: QueueOps> Sync for Queue<T> {}

impl<T: QueueOps> Queue<T> {
    pub(super) fn new(
        device: Arc<Device>,
        ops: Arc<T>,
        buffer_type: u32,
    ) -> impl PinInit<Self, Error> {
        let lock = device.raw_lock();
        try_pin_init!(&this in Self {
            running: UnsafeCell::new(None),
            device,
            ops,
            raw <- Opaque::try_ffi_init(move |raw: *mut bindings::vb2_queue| {
                // SAFETY: `raw` is valid for writes and pinned, as is `this`. The tables are
                // static, `device` keeps the lock alive, and zeroes are valid in the other fields.
                to_result(unsafe {
                    raw.write(bindings::vb2_queue {
                        type_: buffer_type,
                        io_modes: bindings::VB2_MMAP
                            | bindings::VB2_USERPTR
                            | bindings::VB2_DMABUF
                            | bindings::VB2_READ,
                        lock,
                        ops: Self::CALLBACKS,
                        mem_ops: &raw const bindings::vb2_vmalloc_memops,
                        drv_priv: this.as_ptr().cast(),
                        timestamp_flags: bindings::V4L2_BUF_FLAG_TIMESTAMP_MONOTONIC,
                        min_reqbufs_allocation: MIN_BUFFERS,
                        max_num_buffers: MAX_BUFFERS as u32,
                        ..core::mem::zeroed()
                    });
                    bindings::vb2_queue_init(raw)
                })
            }),
        })
    }

    pub(super) fn as_raw(&self) -> *mut bindings::vb2_queue {
        self.raw.get()
    }

    /// # Safety
    ///
    /// The caller must hold the ioctl lock.
    pub(super) unsafe fn state(&self) -> QueueState {
        let raw = self.as_raw();
        // SAFETY: The lock covers these fields.
        unsafe {
            if (*raw).queued_count > 0 || (*self.running.get()).is_some() {
                QueueState::Active
            } else if bindings::shim_vb2_is_busy(raw) {
                QueueState::Allocated
            } else {
                QueueState::Empty
            }
        }
    }

    /// Passes the state on to the driver.
    ///
    /// # Safety
    ///
    /// The caller must hold the ioctl lock.
    pub(super) unsafe fn announce_state(&self) {
        // SAFETY: The caller holds the lock.
        let state = unsafe { self.state() };
        self.ops.set_active(state == QueueState::Active);
    }

    /// Fails if the buffer `index` was prepared for a smaller format than today's.
    ///
    /// videobuf2 does not ask again when such a buffer is queued.
    ///
    /// # Safety
    ///
    /// The caller must hold the ioctl lock.
    pub(super) unsafe fn recheck_prepared(&self, index: u32) -> Result {
        // SAFETY: The lock keeps the queue's buffers and their planes as they are.
        unsafe {
            let buffer = bindings::shim_vb2_get_buffer(self.as_raw(), index);
            if buffer.is_null() || !bindings::shim_vb2_is_prepared(buffer) {
                return Ok(());
            }
            self.check_size(buffer)
        }
    }
}
