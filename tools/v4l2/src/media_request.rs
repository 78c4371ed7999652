// SPDX-License-Identifier: GPL-2.0

//! The Request API.

use crate::{device::ioctl, sys::*, Buffer, Device, Result};
use nix::poll::{poll, PollFd, PollFlags, PollTimeout};
use std::os::fd::{AsFd, AsRawFd, FromRawFd, OwnedFd};

/// A request of a media device.
pub struct MediaRequest(OwnedFd);

impl MediaRequest {
    pub fn new(media: &Device) -> Result<Self> {
        let mut made = 0;
        // SAFETY: The ioctl takes an integer, and makes the descriptor for us.
        unsafe {
            ioctl(media.as_fd(), MEDIA_IOC_REQUEST_ALLOC, &mut made)?;
            Ok(Self(OwnedFd::from_raw_fd(made)))
        }
    }

    /// Returns `buffer`, marked to go into this request when it is queued.
    pub fn holding(&self, buffer: Buffer) -> Buffer {
        Buffer {
            flags: buffer.flags | V4L2_BUF_FLAG_REQUEST_FD,
            request_fd: self.0.as_raw_fd(),
            ..buffer
        }
    }

    fn transfer_control(&self, device: &Device, number: u32, id: u32, value: i32) -> Result<i32> {
        let mut control = v4l2_ext_control {
            id,
            ..Default::default()
        };
        control.__bindgen_anon_1.value = value;
        let mut controls = v4l2_ext_controls {
            count: 1,
            request_fd: self.0.as_raw_fd(),
            controls: &raw mut control,
            ..Default::default()
        };
        controls.__bindgen_anon_1.which = V4L2_CTRL_WHICH_REQUEST_VAL;
        // SAFETY: Both callers' ioctls take this type, and `control` outlives the call. With a size
        // of 0 the kernel follows no pointer in it. Integers are valid in any union.
        unsafe {
            ioctl(device.as_fd(), number, &mut controls).map(|()| control.__bindgen_anon_1.value)
        }
    }

    pub fn set_control(&self, device: &Device, id: u32, value: i32) -> Result<()> {
        self.transfer_control(device, VIDIOC_S_EXT_CTRLS, id, value)
            .map(drop)
    }

    pub fn control(&self, device: &Device, id: u32) -> Result<i32> {
        self.transfer_control(device, VIDIOC_G_EXT_CTRLS, id, 0)
    }

    pub fn queue(&self) -> Result<()> {
        // SAFETY: The ioctl takes no argument.
        unsafe { ioctl(self.0.as_fd(), MEDIA_REQUEST_IOC_QUEUE, &mut ()) }
    }

    pub fn reinit(&self) -> Result<()> {
        // SAFETY: The ioctl takes no argument.
        unsafe { ioctl(self.0.as_fd(), MEDIA_REQUEST_IOC_REINIT, &mut ()) }
    }

    pub fn is_complete(&self) -> Result<bool> {
        let mut files = [PollFd::new(self.0.as_fd(), PollFlags::POLLPRI)];
        poll(&mut files, PollTimeout::ZERO)?;
        Ok(files[0].revents() == Some(PollFlags::POLLPRI))
    }
}
