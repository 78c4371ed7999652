// SPDX-License-Identifier: GPL-2.0

//! Copies of output buffers, which stay as they are after user space has the buffers back.

use super::stream::Heap;
use crate::{
    media::{
        buffer::{Buffer, Submission},
        format::PerPlane,
    },
    picture::{layout::Layout, Allocator},
};
use kernel::{
    prelude::*,
    sync::{new_mutex, Arc, Mutex},
};

/// A picture that a producer has given, in one buffer or in several.
pub(super) struct Snapshot {
    pool: Arc<Pool>,
    /// The memory planes, one after the other.
    bytes: KVVec<u8>,
    /// How much of each has been given.
    lengths: PerPlane<usize>,
    submission: Submission,
}

impl Snapshot {
    pub(super) fn layout(&self) -> &Layout {
        &self.pool.layout
    }

    /// Returns what was said of its first buffer.
    pub(super) fn submission(&self) -> &Submission {
        &self.submission
    }

    /// Returns the bytes that each memory plane has been given.
    pub(super) fn planes(&self) -> impl Iterator<Item = &[u8]> {
        let mut next = 0;
        self.pool
            .layout
            .memory_planes()
            .zip(self.lengths.iter())
            .map(move |((_, size), length)| {
                let start = next;
                next += size as usize;
                self.bytes.get(start..start + length).unwrap_or_default()
            })
    }

    /// Adds the payload of `buffer` to each memory plane, as far as the picture has room.
    pub(super) fn append(&mut self, buffer: &mut Buffer) -> Result {
        let payloads = buffer.submission().payload;
        let planes = buffer.planes();
        let mut rest = &mut self.bytes[..];
        for (index, (_, size)) in self.pool.layout.memory_planes().enumerate() {
            let (plane, payload) = planes.get(index).zip(payloads.get(index)).ok_or(EINVAL)?;
            let length = self.lengths.get_mut(index).ok_or(EINVAL)?;
            let (bytes, later) = rest.split_at_mut_checked(size as usize).ok_or(EINVAL)?;
            let end = bytes.len().min(*length + payload.length());
            plane.read(
                payload.start as usize,
                bytes.get_mut(*length..end).ok_or(EINVAL)?,
            )?;
            (*length, rest) = (end, later);
        }
        Ok(())
    }
}

impl Drop for Snapshot {
    fn drop(&mut self) {
        let _ = self
            .pool
            .spares
            .lock()
            .push_within_capacity(core::mem::take(&mut self.bytes));
    }
}

/// The memory of a stream's snapshots, which serves again once no consumer shows them.
#[pin_data]
pub(super) struct Pool {
    layout: Layout,
    #[pin]
    spares: Mutex<KVec<KVVec<u8>>>,
}

impl Pool {
    /// One is being made, one waits, and a consumer remembers one. Fields take up to twice as many.
    const USUAL: usize = 3;

    /// Allocating takes about as long as a frame, so the usual need is met beforehand.
    pub(super) fn new(layout: Layout) -> Result<Arc<Self>> {
        let mut spares = KVec::with_capacity(2 * Self::USUAL, GFP_KERNEL)?;
        for _ in 0..Self::USUAL {
            spares.push(Self::allocate(&layout)?, GFP_KERNEL)?;
        }
        Arc::pin_init(
            pin_init!(Self { layout, spares <- new_mutex!(spares, "Pool::spares") }),
            GFP_KERNEL,
        )
    }

    fn allocate(layout: &Layout) -> Result<KVVec<u8>> {
        Heap::filled(
            0,
            layout.memory_planes().map(|(_, size)| size as usize).sum(),
        )
    }

    /// Returns an empty snapshot.
    pub(super) fn snapshot(self: &Arc<Self>, submission: Submission) -> Result<Snapshot> {
        let spare = self.spares.lock().pop();
        Ok(Snapshot {
            pool: self.clone(),
            bytes: spare.map_or_else(|| Self::allocate(&self.layout), Ok)?,
            lengths: self.layout.memory_planes().map(|_| 0).collect(),
            submission,
        })
    }
}
