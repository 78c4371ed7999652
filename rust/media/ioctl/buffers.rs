// SPDX-License-Identifier: GPL-2.0

//! The buffer ioctls that need more than videobuf2's own handlers do.

use super::Ioctls;
use crate::{
    bindings,
    media::{errno, node::Node, queue::QueueCall},
};
use kernel::{error::to_result, prelude::*};

/// # Safety
///
/// Only for the V4L2 core, as the `vidioc_reqbufs` of a `Node<T>`.
pub(super) unsafe extern "C" fn request<T: Ioctls>(
    file: *mut bindings::file,
    private: *mut c_void,
    request: *mut bindings::v4l2_requestbuffers,
) -> c_int {
    // SAFETY: The core passes an open file and a valid argument, and holds the lock.
    unsafe {
        let admitted = match (*request).count {
            0 => Ok(()),
            _ => Node::<T>::from_file(file)
                .queue
                .ops
                .admit(QueueCall::Request),
        };
        errno(
            admitted.and_then(|()| to_result(bindings::vb2_ioctl_reqbufs(file, private, request))),
        )
    }
}

/// # Safety
///
/// Only for the V4L2 core, as the `vidioc_qbuf` of a `Node<T>`.
pub(super) unsafe extern "C" fn enqueue<T: Ioctls>(
    file: *mut bindings::file,
    private: *mut c_void,
    buffer: *mut bindings::v4l2_buffer,
) -> c_int {
    // SAFETY: The core passes an open file and a valid argument, and holds the lock.
    let enqueue = || unsafe {
        let queue = &Node::<T>::from_file(file).queue;
        queue.ops.admit(QueueCall::Enqueue)?;
        queue.recheck_prepared((*buffer).index)?;
        to_result(bindings::vb2_ioctl_qbuf(file, private, buffer))?;
        queue.announce_state();
        Ok(())
    };
    errno(enqueue())
}

/// # Safety
///
/// Only for the V4L2 core, as the `vidioc_dqbuf` of a `Node<T>`.
pub(super) unsafe extern "C" fn dequeue<T: Ioctls>(
    file: *mut bindings::file,
    private: *mut c_void,
    buffer: *mut bindings::v4l2_buffer,
) -> c_int {
    // SAFETY: The core passes an open file and a valid argument, and holds the lock.
    unsafe {
        // After a failed dequeue, videobuf2 would take the caller's stale flags for a last buffer.
        (*buffer).flags = 0;
        let status = bindings::vb2_ioctl_dqbuf(file, private, buffer);
        Node::<T>::from_file(file).blame_unplug(status as isize) as c_int
    }
}
