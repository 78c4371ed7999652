// SPDX-License-Identifier: GPL-2.0

//! The memory of a buffer.

use super::Buffer;
use core::{marker::PhantomData, ptr::NonNull};
use kernel::prelude::*;

/// The memory of one plane. It is shared with user space, so it is only ever copied.
///
/// Each copy fails, and does nothing, if it does not fit or the kernel has no mapping of the plane.
/// User space that races with one garbles nothing but the bytes copied.
///
/// # Invariants
///
/// Unless `start` is `None`, it is valid for reads of `length` bytes during `'a`, and for writes if
/// it is `writable`. No slice is ever made of it.
#[derive(Clone, Copy, Default)]
pub struct Plane<'a> {
    start: Option<NonNull<u8>>,
    length: usize,
    writable: bool,
    _buffer: PhantomData<&'a mut Buffer>,
}

impl Plane<'_> {
    /// # Safety
    ///
    /// The arguments must meet the invariants, with null for `None`.
    pub(super) unsafe fn new(start: *mut u8, length: usize, writable: bool) -> Self {
        Self {
            start: NonNull::new(start),
            length,
            writable,
            _buffer: PhantomData,
        }
    }

    /// Returns the size of the plane in bytes.
    pub fn length(&self) -> usize {
        self.length
    }

    #[inline]
    fn locate(&self, offset: usize, count: usize) -> Result<*mut u8> {
        let start = self.start.ok_or(EFAULT)?;
        let inside = offset
            .checked_add(count)
            .is_some_and(|end| end <= self.length);
        inside
            .then(|| start.as_ptr().wrapping_add(offset))
            .ok_or(ERANGE)
    }

    /// Copies `bytes` to `offset` of a capture buffer.
    #[inline]
    pub fn write(&self, offset: usize, bytes: &[u8]) -> Result {
        if !self.writable {
            return Err(EPERM);
        }
        let to = self.locate(offset, bytes.len())?;
        // SAFETY: The range is inside the plane, which no slice overlaps.
        unsafe { to.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) };
        Ok(())
    }

    /// Fills `bytes` from `offset`.
    pub fn read(&self, offset: usize, bytes: &mut [u8]) -> Result {
        let from = self.locate(offset, bytes.len())?;
        // SAFETY: The range is inside the plane, which no slice overlaps.
        unsafe { from.copy_to_nonoverlapping(bytes.as_mut_ptr(), bytes.len()) };
        Ok(())
    }
}
