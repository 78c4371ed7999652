// SPDX-License-Identifier: GPL-2.0

//! A video capture node, `/dev/videoN`.
//!
//! C header: `include/media/v4l2-dev.h`

use super::{
    control::Handler,
    device::Registration,
    event,
    file::File,
    ioctl::{self, Ioctls},
    queue::Queue,
    set_text,
};
use crate::bindings;
use kernel::{
    container_of, error::to_result, module::this_module, prelude::*, sync::Arc, types::Opaque,
};

/// A group of ioctls that a node can go without, although its type implements them.
#[derive(Clone, Copy)]
pub enum Optional {
    /// `VIDIOC_ENUMINPUT`, `VIDIOC_G_INPUT` and `VIDIOC_S_INPUT`.
    Inputs,
    /// `VIDIOC_G_PARM` and `VIDIOC_S_PARM`.
    Interval,
    /// `VIDIOC_G_EDID` and `VIDIOC_S_EDID`.
    Edid,
    /// The selection and crop ioctls.
    Selection,
}

impl Optional {
    fn numbers(self) -> &'static [u32] {
        use bindings::*;
        match self {
            Self::Inputs => &[SHIM_NR_ENUMINPUT, SHIM_NR_G_INPUT, SHIM_NR_S_INPUT],
            Self::Interval => &[SHIM_NR_G_PARM, SHIM_NR_S_PARM],
            Self::Edid => &[SHIM_NR_G_EDID, SHIM_NR_S_EDID],
            Self::Selection => &[
                SHIM_NR_CROPCAP,
                SHIM_NR_G_CROP,
                SHIM_NR_S_CROP,
                SHIM_NR_G_SELECTION,
                SHIM_NR_S_SELECTION,
            ],
        }
    }
}

/// How to register a node.
pub struct Options<'a> {
    /// Its name in sysfs and in the media graph.
    pub name: &'a str,
    /// The N to try first.
    pub number: Option<u8>,
    /// Whether it speaks the multi-planar API instead of the single-planar one.
    pub multiplanar: bool,
    /// Its controls.
    pub controls: Arc<Handler>,
    /// The ioctls that are to fail with `ENOTTY`.
    pub without: &'a [Optional],
}

/// A node whose ioctls and queue a `T` serves.
///
/// # Invariants
///
/// `video` has been registered, and points to `queue`, `pad` and `_controls`. From then until its
/// release callback, the V4L2 core owns a reference to this.
#[pin_data]
pub struct Node<T: Ioctls> {
    #[pin]
    video: Opaque<bindings::video_device>,
    #[pin]
    pad: Opaque<bindings::media_pad>,
    #[pin]
    pub(super) queue: Queue<T>,
    _controls: Arc<Handler>,
}

// SAFETY: The V4L2 core locks its structures, and the other fields are `Send` and `Sync`.
unsafe impl<T: Ioctls> Send for Node<T> {}
// SAFETY: As above.
unsafe impl<T: Ioctls> Sync for Node<T> {}

impl<T: Ioctls> Node<T> {
    const FILE_OPERATIONS: &'static bindings::v4l2_file_operations =
        &bindings::v4l2_file_operations {
            owner: this_module::<T::OwnerModule>().as_ptr(),
            open: Some(bindings::v4l2_fh_open),
            release: Some(bindings::vb2_fop_release),
            read: Some(Self::read),
            poll: Some(bindings::vb2_fop_poll),
            mmap: Some(bindings::vb2_fop_mmap),
            unlocked_ioctl: Some(Self::ioctl),
            ..pin_init::zeroed()
        };

    /// Adds a node to `registration`, and returns it with its N.
    ///
    /// User space can call `ops` before this returns.
    pub fn register(
        registration: &mut Registration,
        ops: Arc<T>,
        options: Options<'_>,
    ) -> Result<(Arc<Self>, u32)> {
        let device = registration.device().clone();
        let (buffer_type, capability) = if options.multiplanar {
            (
                bindings::V4L2_BUF_TYPE_VIDEO_CAPTURE_MPLANE,
                bindings::V4L2_CAP_VIDEO_CAPTURE_MPLANE,
            )
        } else {
            (
                bindings::V4L2_BUF_TYPE_VIDEO_CAPTURE,
                bindings::V4L2_CAP_VIDEO_CAPTURE,
            )
        };
        let queue = Queue::new(device.clone(), ops, buffer_type);
        let controls = options.controls.clone();
        let node = try_pin_init!(Self {
            video: Opaque::zeroed(),
            pad: Opaque::zeroed(),
            queue <- queue,
            _controls: controls,
        });
        let node = Arc::pin_init(node, GFP_KERNEL)?;
        let video = node.video.get();

        // SAFETY: Nothing else can reach the zeroed structures yet. What they are given is static,
        // or is kept alive by `node`, which does not move.
        unsafe {
            set_text(&mut (*video).name, options.name);
            (*video).fops = Self::FILE_OPERATIONS;
            (*video).ioctl_ops = ioctl::table::<T>(options.multiplanar);
            (*video).device_caps =
                capability | bindings::V4L2_CAP_STREAMING | bindings::V4L2_CAP_READWRITE;
            (*video).v4l2_dev = device.as_raw();
            (*video).ctrl_handler = options.controls.as_raw();
            (*video).queue = node.queue.as_raw();
            (*video).lock = device.raw_lock();
            (*video).release = Some(Self::release);
            for &number in options.without.iter().flat_map(|group| group.numbers()) {
                bindings::shim_v4l2_disable_ioctl(video, number);
            }
            (*node.pad.get()).flags = bindings::MEDIA_PAD_FL_SINK as c_ulong;
            to_result(bindings::media_entity_pads_init(
                node.entity(),
                1,
                node.pad.get(),
            ))?;
        }

        let number = options.number.map_or(-1, c_int::from);
        // SAFETY: `video` is filled in. The core calls `release` only if this succeeds, and then
        // not before `Registered` is dropped.
        to_result(unsafe {
            bindings::__video_register_device(
                video,
                bindings::VFL_TYPE_VIDEO,
                number,
                0,
                device.module.as_ptr(),
            )
        })?;
        // INVARIANT: This is the core's reference.
        let _ = Arc::into_raw(node.clone());
        let registered = Registered(node.clone());
        // SAFETY: It is registered, and `Registered` has the device forget it first.
        unsafe { device.remember(video) }?;
        registration.keep(registered)?;
        // SAFETY: The number does not change after registration.
        let number = unsafe { (*video).num };
        Ok((node, number.into()))
    }

    pub(super) fn entity(&self) -> *mut bindings::media_entity {
        // SAFETY: The pointer is valid, and nothing is read.
        unsafe { &raw mut (*self.video.get()).entity }
    }

    /// # Safety
    ///
    /// `video` must be that of a `Node<T>` which stays alive for `'a`.
    pub(super) unsafe fn from_video<'a>(video: *mut bindings::video_device) -> &'a Self {
        // SAFETY: The caller guarantees the container.
        unsafe { &*container_of!(Opaque::cast_from(video), Self, video) }
    }

    /// # Safety
    ///
    /// `file` must be open on a `Node<T>`, and stay so for `'a`.
    pub(super) unsafe fn from_file<'a>(file: *mut bindings::file) -> &'a Self {
        // SAFETY: An open file holds off the node's release.
        unsafe { Self::from_video(bindings::video_devdata(file)) }
    }

    /// Returns `status`, unless it is a failure that an unplug caused.
    ///
    /// videobuf2 tells those whom the unplug wakes that the queue does not stream: `EINVAL`.
    pub(super) fn blame_unplug(&self, status: isize) -> isize {
        match self.queue.device.check_plugged() {
            Err(error) if status < 0 => error.to_errno() as isize,
            _ => status,
        }
    }

    /// # Safety
    ///
    /// Only for the V4L2 core, as the `read` of [`Self::FILE_OPERATIONS`].
    unsafe extern "C" fn read(
        file: *mut bindings::file,
        buffer: *mut c_char,
        count: usize,
        position: *mut bindings::loff_t,
    ) -> isize {
        // SAFETY: The file is open on this node, and the arguments are those of a `read`.
        unsafe {
            Self::from_file(file)
                .blame_unplug(bindings::vb2_fop_read(file, buffer, count, position))
        }
    }

    /// # Safety
    ///
    /// Only for the V4L2 core, as the `unlocked_ioctl` of [`Self::FILE_OPERATIONS`].
    unsafe extern "C" fn ioctl(
        file: *mut bindings::file,
        command: c_uint,
        argument: c_ulong,
    ) -> c_long {
        // SAFETY: The file is open on this node, and the arguments are those of an `ioctl`.
        unsafe {
            let device = &Self::from_file(file).queue.device;
            event::around_ioctl(device, File::from_raw(file), command, || {
                bindings::video_ioctl2(file, command, argument)
            })
        }
    }

    /// # Safety
    ///
    /// Only for the V4L2 core, as the `release` of a `Node<T>`.
    unsafe extern "C" fn release(video: *mut bindings::video_device) {
        // SAFETY: The core gives back its reference. It touches neither the node nor its device
        // afterwards, since the device has no release callback.
        drop(unsafe { Arc::from_raw(container_of!(Opaque::cast_from(video), Self, video)) });
    }
}

/// Unregisters a node when dropped.
struct Registered<T: Ioctls>(Arc<Node<T>>);

impl<T: Ioctls> Drop for Registered<T> {
    fn drop(&mut self) {
        let video = self.0.video.get();
        self.0.queue.device.forget(video);
        // SAFETY: The node is registered and has a queue, which this stops and releases.
        unsafe { bindings::vb2_video_unregister_device(video) };
    }
}
