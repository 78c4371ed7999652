// SPDX-License-Identifier: GPL-2.0

//! Buffers that the driver owns.
//!
//! videobuf2 hands a buffer over once for each `VIDIOC_QBUF`, as a [`Buffer`]. That value is the
//! only way to the buffer's memory, and giving it back consumes it. So a buffer cannot be completed
//! twice or written afterwards, and one that is merely dropped goes back as an error.
//!
//! C header: `include/media/videobuf2-v4l2.h`

use super::{
    format::{Field, PerPlane},
    queue::Lease,
};
use crate::bindings;
use core::{marker::PhantomData, ptr::NonNull};
use kernel::{prelude::*, sync::Arc};

/// A timecode, as in `struct v4l2_timecode`.
#[derive(Clone, Copy)]
pub struct Timecode {
    /// Frames a second: 24, 25, 30, 50 or 60.
    pub rate: u8,
    /// Hours, minutes, seconds and frames.
    pub time: [u8; 4],
    /// Whether frame numbers are left out to keep up with the clock.
    pub drop_frame: bool,
    /// The colour frame flag.
    pub color_frame: bool,
    /// The user's bits.
    pub user_bits: [u8; 4],
}

impl Timecode {
    fn to_raw(self) -> Option<bindings::v4l2_timecode> {
        let [hours, minutes, seconds, frames] = self.time;
        Some(bindings::v4l2_timecode {
            type_: match self.rate {
                24 => bindings::V4L2_TC_TYPE_24FPS,
                25 => bindings::V4L2_TC_TYPE_25FPS,
                30 => bindings::V4L2_TC_TYPE_30FPS,
                50 => bindings::V4L2_TC_TYPE_50FPS,
                60 => bindings::V4L2_TC_TYPE_60FPS,
                _ => return None,
            },
            flags: flag(self.drop_frame, bindings::V4L2_TC_FLAG_DROPFRAME)
                | flag(self.color_frame, bindings::V4L2_TC_FLAG_COLORFRAME),
            frames,
            seconds,
            minutes,
            hours,
            userbits: self.user_bits,
        })
    }
}

pub(super) fn flag(set: bool, bit: u32) -> u32 {
    if set {
        bit
    } else {
        0
    }
}

/// Where the data of a plane is.
#[derive(Clone, Copy, Default)]
pub struct Payload {
    /// Where it starts: `data_offset`.
    pub start: u32,
    /// Where it ends: `bytesused`.
    pub end: u32,
}

/// Everything that user space learns from a finished buffer, besides its contents.
#[derive(Clone, Copy)]
pub struct Outcome {
    /// The data in each plane. It is cut to the plane's length; planes left out are empty.
    pub payload: PerPlane<Payload>,
    /// The frame's sequence number.
    pub sequence: u32,
    /// The frame's time on `CLOCK_MONOTONIC`, in nanoseconds.
    pub timestamp: u64,
    /// Which lines it holds.
    pub field: Field,
    /// Its timecode, if it has one.
    pub timecode: Option<Timecode>,
    /// It is a compressed frame that needs no other.
    pub keyframe: bool,
    /// It is damaged.
    pub error: bool,
    /// It ends the stream: later dequeues fail with `EPIPE`.
    pub last: bool,
}

/// A capture buffer between `VIDIOC_QBUF` and its completion.
///
/// # Invariants
///
/// The buffer is `ACTIVE`, and this is the only `Buffer` for it. The lease holds off the end of the
/// stream, so the buffer and its memory stay. User space may look at both meanwhile, so no reference
/// to either is ever formed.
pub struct Buffer {
    raw: NonNull<bindings::vb2_v4l2_buffer>,
    state: bindings::vb2_buffer_state,
    _lease: Arc<Lease>,
}

// SAFETY: videobuf2 lets any thread, and interrupts, fill and complete a buffer.
unsafe impl Send for Buffer {}

impl Buffer {
    /// # Safety
    ///
    /// videobuf2 must just have passed `raw` to `buf_queue`, on the capture queue of `lease`.
    pub(super) unsafe fn from_raw(raw: NonNull<bindings::vb2_buffer>, lease: Arc<Lease>) -> Self {
        Self {
            // A V4L2 queue allocates the larger structure, which starts with the smaller.
            raw: raw.cast(),
            state: bindings::VB2_BUF_STATE_ERROR,
            _lease: lease,
        }
    }

    fn vb2(&self) -> *mut bindings::vb2_buffer {
        self.raw.as_ptr().cast()
    }

    /// Returns the memory of each plane. This may sleep, to map it.
    pub fn planes(&mut self) -> PerPlane<Plane<'_>> {
        let vb2 = self.vb2();
        // SAFETY: By the invariants the buffer is valid, and its planes do not change.
        let count = unsafe { (*vb2).num_planes };
        (0..count)
            .map(|index| {
                // SAFETY: As above, and the plane exists.
                let start = unsafe { bindings::vb2_plane_vaddr(vb2, index) }.cast::<u8>();
                // INVARIANT: The memory is mapped, for as long as the buffer is borrowed.
                Plane {
                    start: NonNull::new(start),
                    // SAFETY: As above.
                    length: unsafe { usable_length(vb2, index as usize) } as usize,
                    _buffer: PhantomData,
                }
            })
            .collect()
    }

    /// Gives the buffer to user space. This works in any context.
    pub fn complete(mut self, outcome: &Outcome) {
        let raw = self.raw.as_ptr();
        let timecode = outcome.timecode.and_then(Timecode::to_raw);
        // SAFETY: By the invariants the buffer is valid, and these fields are the driver's to set.
        unsafe {
            for index in 0..(*raw).vb2_buf.num_planes as usize {
                let payload = outcome.payload.get(index).copied().unwrap_or_default();
                let end = payload.end.min(usable_length(self.vb2(), index));
                (*raw).vb2_buf.planes[index].bytesused = end;
                (*raw).vb2_buf.planes[index].data_offset = if payload.start < end {
                    payload.start
                } else {
                    0
                };
            }
            (*raw).vb2_buf.timestamp = outcome.timestamp;
            (*raw).sequence = outcome.sequence;
            (*raw).field = outcome.field.0;
            (*raw).timecode = timecode.unwrap_or(pin_init::zeroed());
            // `read()` requeues a buffer with the flags that it had.
            (*raw).flags &= !(bindings::V4L2_BUF_FLAG_TIMECODE
                | bindings::V4L2_BUF_FLAG_KEYFRAME
                | bindings::V4L2_BUF_FLAG_LAST);
            (*raw).flags |= flag(timecode.is_some(), bindings::V4L2_BUF_FLAG_TIMECODE)
                | flag(outcome.keyframe, bindings::V4L2_BUF_FLAG_KEYFRAME)
                | flag(outcome.last, bindings::V4L2_BUF_FLAG_LAST);
        }
        if !outcome.error {
            self.state = bindings::VB2_BUF_STATE_DONE;
        }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        // SAFETY: By the invariants the buffer is `ACTIVE`, and nothing else completes it.
        unsafe { bindings::vb2_buffer_done(self.vb2(), self.state) };
    }
}

/// Returns the length of a plane, as far as there is memory behind it.
///
/// When several planes name one dmabuf, videobuf2 checks only the first against its size.
///
/// # Safety
///
/// `buffer` must be valid and have that plane, and its planes must not change during the call.
pub(super) unsafe fn usable_length(buffer: *mut bindings::vb2_buffer, index: usize) -> u32 {
    // SAFETY: The caller guarantees the plane, which holds a reference to its dmabuf.
    unsafe {
        let length = (*buffer).planes[index].length;
        let dmabuf = (*buffer).planes[index].dbuf;
        if dmabuf.is_null() {
            return length;
        }
        length.min((*dmabuf).size.try_into().unwrap_or(u32::MAX))
    }
}

/// The memory of one plane. It is shared with user space, so it is only ever copied to.
///
/// # Invariants
///
/// Unless `start` is `None`, it is valid for writes of `length` bytes during `'a`.
#[derive(Clone, Copy, Default)]
pub struct Plane<'a> {
    start: Option<NonNull<u8>>,
    length: usize,
    _buffer: PhantomData<&'a mut Buffer>,
}

impl Plane<'_> {
    /// Returns the size of the plane in bytes.
    pub fn length(&self) -> usize {
        self.length
    }

    /// Copies `bytes` to `offset`. Fails, and writes nothing, if they do not fit or the kernel has
    /// no mapping of the plane.
    #[inline]
    pub fn write(&self, offset: usize, bytes: &[u8]) -> Result {
        let start = self.start.ok_or(EFAULT)?;
        if offset
            .checked_add(bytes.len())
            .is_none_or(|end| end > self.length)
        {
            return Err(ERANGE);
        }
        // SAFETY: The range is inside the plane. No slice is ever made of a plane, so `bytes` does
        // not overlap it. User space racing with the copy affects only what it reads itself.
        unsafe {
            start
                .add(offset)
                .copy_from_nonoverlapping(NonNull::from(bytes).cast(), bytes.len())
        };
        Ok(())
    }
}
