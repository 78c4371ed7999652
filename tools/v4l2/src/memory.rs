// SPDX-License-Identifier: GPL-2.0

//! Memory that is shared with the kernel.

use crate::{device::ioctl, sys::*, Errno, Result};
use nix::{
    fcntl::{self, OFlag},
    sys::{
        mman::{self, MapFlags, ProtFlags},
        stat::Mode,
    },
};
use std::{
    ffi::c_void,
    num::NonZeroUsize,
    os::fd::{AsFd, FromRawFd, OwnedFd},
    ptr::NonNull,
};

const READ_WRITE: ProtFlags = ProtFlags::PROT_READ.union(ProtFlags::PROT_WRITE);

/// Mapped memory. The kernel may write it at any time, so it is copied and never borrowed.
pub struct Mapping {
    start: NonNull<c_void>,
    length: NonZeroUsize,
}

impl Mapping {
    pub fn anonymous(length: usize) -> Result<Self> {
        let length = NonZeroUsize::new(length).ok_or(Errno::EINVAL)?;
        let private = MapFlags::MAP_PRIVATE;
        // SAFETY: The kernel picks an address that nothing uses.
        let start = unsafe { mman::mmap_anonymous(None, length, READ_WRITE, private) }?;
        Ok(Self { start, length })
    }

    pub fn of_file(file: impl AsFd, offset: u32, length: usize) -> Result<Self> {
        let length = NonZeroUsize::new(length).ok_or(Errno::EINVAL)?;
        // SAFETY: The kernel picks an address that nothing uses.
        let start = unsafe {
            mman::mmap(
                None,
                length,
                READ_WRITE,
                MapFlags::MAP_SHARED,
                file,
                offset.into(),
            )
        }?;
        Ok(Self { start, length })
    }

    pub fn length(&self) -> usize {
        self.length.get()
    }

    pub(crate) fn address(&self) -> usize {
        self.start.as_ptr() as usize
    }

    pub fn to_vec(&self) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(self.length());
        // SAFETY: Both are valid for that length, and the copy initialises the vector.
        unsafe {
            self.start
                .cast::<u8>()
                .as_ptr()
                .copy_to_nonoverlapping(bytes.as_mut_ptr(), self.length());
            bytes.set_len(self.length());
        }
        bytes
    }

    pub fn fill(&self, byte: u8) {
        // SAFETY: It is mapped for writing, and nothing borrows it.
        unsafe { self.start.cast::<u8>().write_bytes(byte, self.length()) };
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: It is mapped, and nothing borrows it.
        let _ = unsafe { mman::munmap(self.start, self.length()) };
    }
}

/// Allocates a dmabuf from the system heap.
pub fn allocate_dmabuf(length: usize) -> Result<OwnedFd> {
    let heap = fcntl::open(
        "/dev/dma_heap/system",
        OFlag::O_RDONLY | OFlag::O_CLOEXEC,
        Mode::empty(),
    )?;
    let mut allocation = dma_heap_allocation_data {
        len: length as u64,
        fd_flags: (OFlag::O_RDWR | OFlag::O_CLOEXEC).bits() as u32,
        ..Default::default()
    };
    // SAFETY: The ioctl takes this type, and makes the descriptor for us.
    unsafe {
        ioctl(heap.as_fd(), DMA_HEAP_IOCTL_ALLOC, &mut allocation)?;
        Ok(OwnedFd::from_raw_fd(allocation.fd as i32))
    }
}
