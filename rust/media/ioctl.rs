// SPDX-License-Identifier: GPL-2.0

//! The ioctls of a video capture node.
//!
//! C header: `include/media/v4l2-ioctl.h`

mod buffers;
mod formats;
pub(super) mod receiver;

use super::{
    dv::{Detection, Limits, Timings},
    errno, event,
    format::{Format, FormatEntry, Fraction, FrameSizes, Rectangle, Selection, Target},
    node::Node,
    queue::{QueueOps, QueueState},
};
use crate::bindings;
use core::marker::PhantomData;
use kernel::{error::VTABLE_DEFAULT_ERROR, prelude::*};

/// The size of one block of an EDID.
pub const EDID_BLOCK: usize = 128;

/// Describes a node's one input.
pub struct Input {
    /// Its name.
    pub name: &'static str,
    /// Whether it is configured with DV timings.
    pub has_timings: bool,
    /// Whether the source is powered.
    pub has_power: bool,
    /// Whether there is a signal.
    pub has_signal: bool,
    /// Whether the receiver has locked to the signal, if there is one.
    pub has_lock: bool,
}

/// What a video capture node answers. An ioctl whose method is left out fails with `ENOTTY`.
///
/// Buffer, control and event ioctls need no methods. Each method runs under the device's ioctl
/// lock, so a [`QueueState`] stays true during the call. An enumeration ends with `EINVAL`.
#[vtable]
pub trait Ioctls: QueueOps {
    /// The most blocks that [`Ioctls::set_edid`] is given.
    const MAX_EDID_BLOCKS: u32 = 0;

    /// `VIDIOC_ENUMINPUT`.
    fn input(&self) -> Result<Input>;

    /// `VIDIOC_ENUM_FMT`.
    fn enum_format(&self, index: u32) -> Result<FormatEntry>;

    /// `VIDIOC_G_FMT`.
    fn format(&self) -> Result<Format>;

    /// `VIDIOC_TRY_FMT`.
    fn try_format(&self, wanted: &Format) -> Result<Format>;

    /// `VIDIOC_S_FMT`.
    fn set_format(&self, wanted: &Format, queue: QueueState) -> Result<Format>;

    /// `VIDIOC_ENUM_FRAMESIZES`.
    fn enum_size(&self, _fourcc: u32, _index: u32) -> Result<FrameSizes> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_ENUM_FRAMEINTERVALS`.
    fn enum_interval(&self, _fourcc: u32, _size: (u32, u32), _index: u32) -> Result<Fraction> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_G_PARM`: seconds a frame.
    fn interval(&self) -> Result<Fraction> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_S_PARM`.
    fn set_interval(&self, _wanted: Fraction, _queue: QueueState) -> Result<Fraction> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_G_SELECTION`.
    fn selection(&self, _target: Target) -> Result<Rectangle> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_S_SELECTION`.
    fn set_selection(&self, _wanted: &Selection) -> Result<Rectangle> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// The height of a pixel to its width, for `VIDIOC_CROPCAP`.
    fn pixel_aspect(&self) -> Result<Fraction> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_DV_TIMINGS_CAP`.
    fn timings_limits(&self) -> Result<Limits> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_ENUM_DV_TIMINGS`.
    fn enum_timings(&self, _index: u32) -> Result<Timings> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_G_DV_TIMINGS`.
    fn timings(&self) -> Result<Timings> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_S_DV_TIMINGS`. Of the flags, standards and codes, user space sets only the flags.
    fn set_timings(&self, _wanted: &Timings, _queue: QueueState) -> Result<Timings> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_QUERY_DV_TIMINGS`. A node that has it lets files subscribe to source changes.
    fn detect_timings(&self) -> Result<Detection> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_G_EDID`: returns a copy of the whole EDID.
    fn edid(&self) -> Result<KVec<u8>> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_S_EDID`: takes whole blocks, or none to remove the EDID.
    fn set_edid(&self, _edid: &[u8]) -> Result {
        build_error!(VTABLE_DEFAULT_ERROR)
    }
}

/// Makes a handler for the C table from a function `fn(&Call<'_, T>, &mut Argument) -> Result`.
///
/// The V4L2 core calls it under the ioctl lock, with a file that is open on a `Node<T>` and its own
/// copy of the ioctl's argument. `Argument` is the C type given, or a transparent wrapper of it.
macro_rules! handler {
    (if $implemented:expr => $function:path, $argument:ty) => {
        if $implemented {
            handler!($function, $argument)
        } else {
            None
        }
    };
    ($function:path, $argument:ty) => {{
        /// # Safety
        ///
        /// Only for the V4L2 core, as an entry in the ioctl table of a `Node<T>`.
        unsafe extern "C" fn handler<T: Ioctls>(
            file: *mut bindings::file,
            _: *mut c_void,
            argument: *mut $argument,
        ) -> c_int {
            // SAFETY: The core passes an open file, and holds the lock.
            let call = unsafe { Call::new(Node::<T>::from_file(file)) };
            // SAFETY: Nothing else uses the core's copy of the argument.
            let argument = unsafe { &mut *argument.cast() };
            errno(call.and_then(|call| $function(&call, argument)))
        }
        Some(handler::<T>)
    }};
}

/// An ioctl in progress.
///
/// # Invariants
///
/// The ioctl lock is held, and the device is plugged in.
pub(super) struct Call<'a, T: Ioctls>(&'a Node<T>);

impl<'a, T: Ioctls> Call<'a, T> {
    /// # Safety
    ///
    /// The caller must hold the ioctl lock for as long as the result lives.
    pub(super) unsafe fn new(node: &'a Node<T>) -> Result<Self> {
        node.queue.device.check_plugged()?;
        Ok(Self(node))
    }

    fn ops(&self) -> &T {
        &self.0.queue.ops
    }

    fn queue_state(&self) -> QueueState {
        // SAFETY: By the invariants the lock is held.
        unsafe { self.0.queue.state() }
    }

    /// Fails unless the queue has that buffer type, which the core checks only loosely.
    fn check_type(&self, buffer_type: u32) -> Result {
        // SAFETY: The queue's type never changes.
        let ours = unsafe { (*self.0.queue.as_raw()).type_ };
        (buffer_type == ours).then_some(()).ok_or(EINVAL)
    }
}

struct Tables<T, const MULTIPLANAR: bool>(PhantomData<T>);

impl<T: Ioctls, const MULTIPLANAR: bool> Tables<T, MULTIPLANAR> {
    const TABLE: &'static bindings::v4l2_ioctl_ops = {
        use bindings::*;
        &v4l2_ioctl_ops {
            vidioc_querycap: handler!(capability, v4l2_capability),
            vidioc_enum_input: handler!(receiver::enum_input, v4l2_input),
            vidioc_g_input: handler!(receiver::input, c_uint),
            vidioc_s_input: Some(receiver::set_input),

            vidioc_enum_fmt_vid_cap: handler!(formats::enumerate, v4l2_fmtdesc),
            vidioc_g_fmt_vid_cap: handler!(if !MULTIPLANAR => formats::get, v4l2_format),
            vidioc_try_fmt_vid_cap: handler!(if !MULTIPLANAR => formats::try_out, v4l2_format),
            vidioc_s_fmt_vid_cap: handler!(if !MULTIPLANAR => formats::set, v4l2_format),
            vidioc_g_fmt_vid_cap_mplane: handler!(if MULTIPLANAR => formats::get, v4l2_format),
            vidioc_try_fmt_vid_cap_mplane: handler!(if MULTIPLANAR => formats::try_out, v4l2_format),
            vidioc_s_fmt_vid_cap_mplane: handler!(if MULTIPLANAR => formats::set, v4l2_format),
            vidioc_enum_framesizes: handler!(if T::HAS_ENUM_SIZE => formats::enum_size, v4l2_frmsizeenum),
            vidioc_enum_frameintervals: handler!(if T::HAS_ENUM_INTERVAL => formats::enum_interval, v4l2_frmivalenum),
            vidioc_g_parm: handler!(if T::HAS_INTERVAL => formats::interval, v4l2_streamparm),
            vidioc_s_parm: handler!(if T::HAS_SET_INTERVAL => formats::set_interval, v4l2_streamparm),
            vidioc_g_selection: handler!(if T::HAS_SELECTION => formats::selection, v4l2_selection),
            vidioc_s_selection: handler!(if T::HAS_SET_SELECTION => formats::set_selection, v4l2_selection),
            vidioc_g_pixelaspect: if T::HAS_PIXEL_ASPECT {
                Some(formats::pixel_aspect::<T>)
            } else {
                None
            },

            vidioc_dv_timings_cap: handler!(if T::HAS_TIMINGS_LIMITS => receiver::limits, v4l2_dv_timings_cap),
            vidioc_enum_dv_timings: handler!(if T::HAS_ENUM_TIMINGS => receiver::enum_timings, v4l2_enum_dv_timings),
            vidioc_g_dv_timings: handler!(if T::HAS_TIMINGS => receiver::timings, v4l2_dv_timings),
            vidioc_s_dv_timings: handler!(if T::HAS_SET_TIMINGS => receiver::set_timings, v4l2_dv_timings),
            vidioc_query_dv_timings: handler!(if T::HAS_DETECT_TIMINGS => receiver::detect, v4l2_dv_timings),
            vidioc_g_edid: handler!(if T::HAS_EDID => receiver::edid, v4l2_edid),
            vidioc_s_edid: handler!(if T::HAS_SET_EDID => receiver::set_edid, v4l2_edid),

            vidioc_reqbufs: Some(buffers::request::<T>),
            vidioc_qbuf: Some(buffers::enqueue::<T>),
            vidioc_dqbuf: Some(buffers::dequeue::<T>),
            vidioc_create_bufs: Some(vb2_ioctl_create_bufs),
            vidioc_remove_bufs: Some(vb2_ioctl_remove_bufs),
            vidioc_prepare_buf: Some(vb2_ioctl_prepare_buf),
            vidioc_querybuf: Some(vb2_ioctl_querybuf),
            vidioc_expbuf: Some(vb2_ioctl_expbuf),
            vidioc_streamon: Some(vb2_ioctl_streamon),
            vidioc_streamoff: Some(vb2_ioctl_streamoff),

            vidioc_subscribe_event: Some(subscribe::<T>),
            vidioc_unsubscribe_event: Some(v4l2_event_unsubscribe),
            ..pin_init::zeroed()
        }
    };
}

pub(super) fn table<T: Ioctls>(multiplanar: bool) -> &'static bindings::v4l2_ioctl_ops {
    if multiplanar {
        Tables::<T, true>::TABLE
    } else {
        Tables::<T, false>::TABLE
    }
}

fn capability<T: Ioctls>(call: &Call<'_, T>, raw: &mut bindings::v4l2_capability) -> Result {
    call.0.queue.device.graph.describe(raw);
    Ok(())
}

/// # Safety
///
/// Only for the V4L2 core, as the `vidioc_subscribe_event` of a `Node<T>`.
unsafe extern "C" fn subscribe<T: Ioctls>(
    handle: *mut bindings::v4l2_fh,
    subscription: *const bindings::v4l2_event_subscription,
) -> c_int {
    // SAFETY: The core passes both as required.
    errno(unsafe { event::subscribe(handle, subscription, T::HAS_DETECT_TIMINGS) })
}
