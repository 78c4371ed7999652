// SPDX-License-Identifier: GPL-2.0

//! Asks for more memory than the guest has, which `tools/vm --memory` keeps small.

use crate::{support::*, Options};

fn oom_kills() -> f64 {
    kernel::sum_of("/proc/vmstat", &["oom_kill "])
}

/// Returns all that `take` gives before it is refused for want of memory.
fn hoard<T>(mut take: impl FnMut() -> Result<T, Errno>) -> Vec<T> {
    let next = || {
        take()
            .inspect_err(|error| assert_eq!(*error, Errno::ENOMEM))
            .ok()
    };
    let hoard: Vec<_> = std::iter::from_fn(next).collect();
    assert!(!hoard.is_empty());
    // Others still get some.
    assert_eq!(shell("echo alive"), "alive\n");
    hoard
}

/// Neither of these ways round the limit of one queue brings on the OOM killer.
pub fn buffers_leave_room_for_the_system(_: &Options) {
    let (before, mut log) = (oom_kills(), kernel::Log::from_now());

    let (card, _) = Card::new(&["kind=m2m"]);
    drop(hoard(|| {
        let output = card.open("m2m").output_side().unwrap();
        set_up(&output, b"XR24", (2048, 2048));
        output.request_buffers(V4L2_MEMORY_MMAP, 8).map(|_| output)
    }));

    let (card, device) = Card::new(&["allocator=dma-sg"]);
    device.set_timings(modes::custom(4096, 4096, 1)).unwrap();
    // Each request frees the last one's buffers, as far as the queue is concerned.
    drop(hoard(|| {
        device.request_buffers(V4L2_MEMORY_MMAP, 2)?;
        Ok([device.export(0, 0)?, device.export(1, 0)?])
    }));

    drop(device);
    assert_works(&card);
    assert_eq!((oom_kills(), log.news()), (before, vec![]));
}
