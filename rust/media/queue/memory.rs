// SPDX-License-Identifier: GPL-2.0

//! videobuf2's allocators, with limits on what user space can have them do.
//!
//! C header: `include/media/videobuf2-core.h`

use crate::{
    bindings,
    sys::{self, compat::EOPNOTSUPP},
};
use kernel::{error::from_err_ptr, prelude::*};

/// Where a queue's memory comes from, and what it can import.
#[derive(Clone, Copy, PartialEq)]
pub enum Memory {
    /// Any pages, for the processor alone.
    Vmalloc,
    /// Contiguous memory for DMA. A user pointer never is that.
    DmaContiguous,
    /// Any pages, mapped for DMA.
    DmaScatterGather,
}

impl Memory {
    /// Fails if the kernel was built without that allocator.
    pub(in crate::media) fn operations(self) -> Result<Operations> {
        let original = match self {
            Self::Vmalloc => &raw const bindings::vb2_vmalloc_memops,
            #[cfg(CONFIG_VIDEOBUF2_DMA_CONTIG)]
            Self::DmaContiguous => &raw const bindings::vb2_dma_contig_memops,
            #[cfg(CONFIG_VIDEOBUF2_DMA_SG)]
            Self::DmaScatterGather => &raw const bindings::vb2_dma_sg_memops,
            #[cfg(not(all(CONFIG_VIDEOBUF2_DMA_CONTIG, CONFIG_VIDEOBUF2_DMA_SG)))]
            _ => return Err(EOPNOTSUPP),
        };
        // SAFETY: The tables are constants of modules that this one depends on.
        let original = unsafe { *original };
        let original = match self {
            #[cfg(CONFIG_VIDEOBUF2_DMA_CONTIG)]
            Self::DmaContiguous => contiguous::throttled(original),
            _ => original,
        };
        Ok(Operations {
            table: bindings::vb2_mem_ops {
                alloc: Some(Operations::allocate),
                ..original
            },
            allocate: original.alloc.ok_or(EOPNOTSUPP)?,
        })
    }
}

#[cfg(CONFIG_VIDEOBUF2_DMA_CONTIG)]
mod contiguous;

/// What a queue's `mem_ops` point to.
#[repr(C)]
pub(in crate::media) struct Operations {
    table: bindings::vb2_mem_ops,
    /// The allocator's own `alloc`.
    allocate: unsafe extern "C" fn(
        *mut bindings::vb2_buffer,
        *mut bindings::device,
        c_ulong,
    ) -> *mut c_void,
}

impl Operations {
    /// # Safety
    ///
    /// Only for videobuf2, as the `alloc` of a queue whose `mem_ops` point to an `Operations`.
    unsafe extern "C" fn allocate(
        buffer: *mut bindings::vb2_buffer,
        device: *mut bindings::device,
        size: c_ulong,
    ) -> *mut c_void {
        // SAFETY: The buffer knows its queue by now, and the arguments are those of an `alloc`.
        let allocate = || unsafe {
            let this = (*(*buffer).vb2_queue).mem_ops.cast::<Self>();
            from_err_ptr(((*this).allocate)(buffer, device, size))
        };
        sys::with_headroom(size, allocate).unwrap_or_else(Error::to_ptr)
    }
}
