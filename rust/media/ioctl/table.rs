// SPDX-License-Identifier: GPL-2.0

//! The C table of a node's ioctls.

use super::{commands, formats, receiver, Call, Ioctls};
use crate::{
    bindings::{self, *},
    media::{
        errno, event,
        node::{Body, Node},
    },
};
use kernel::prelude::*;

/// Makes an entry for the table of a `Node<B>`, from a function `fn(&Call, &mut Argument) -> Result`.
///
/// `Argument` is the C type given, or a transparent wrapper of it.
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
        /// Only for the V4L2 core, as an entry in the ioctl table of a `Node<B>`.
        unsafe extern "C" fn handler<B: Body>(
            file: *mut bindings::file,
            _: *mut c_void,
            argument: *mut $argument,
        ) -> c_int {
            // SAFETY: The core passes an open file, and holds the lock.
            let call = unsafe { Node::<B>::call(file) };
            // SAFETY: Nothing else uses the core's copy of the argument.
            let argument = unsafe { &mut *argument.cast() };
            errno(call.and_then(|call| $function(&call, argument)))
        }
        Some(handler::<B>)
    }};
}

/// Returns the table without its buffer ioctls, which depend on where the node keeps its queues.
///
/// The core offers those of the rest that suit the node's direction and type.
pub(in crate::media) const fn without_buffers<B: Body>() -> v4l2_ioctl_ops {
    let enumerate: Option<unsafe extern "C" fn(_, _, _) -> _> =
        handler!(formats::enumerate, v4l2_fmtdesc);
    let get: Option<unsafe extern "C" fn(_, _, _) -> _> = handler!(formats::get, v4l2_format);
    let try_out: Option<unsafe extern "C" fn(_, _, _) -> _> =
        handler!(formats::try_out, v4l2_format);
    let set: Option<unsafe extern "C" fn(_, _, _) -> _> = handler!(formats::set, v4l2_format);
    let connected = B::Ops::HAS_CONNECTOR;
    let commanded = B::Ops::HAS_COMMAND;
    v4l2_ioctl_ops {
        vidioc_querycap: handler!(capability, v4l2_capability),
        vidioc_enum_input: handler!(if connected => receiver::enum_input, v4l2_input),
        vidioc_enum_output: handler!(if connected => receiver::enum_output, v4l2_output),
        vidioc_g_input: handler!(if connected => receiver::selected, c_uint),
        vidioc_g_output: handler!(if connected => receiver::selected, c_uint),
        vidioc_s_input: if connected {
            Some(receiver::select)
        } else {
            None
        },
        vidioc_s_output: if connected {
            Some(receiver::select)
        } else {
            None
        },

        vidioc_enum_fmt_vid_cap: enumerate,
        vidioc_enum_fmt_vid_out: enumerate,
        vidioc_enum_fmt_meta_cap: enumerate,
        vidioc_enum_fmt_meta_out: enumerate,
        vidioc_g_fmt_vid_cap: get,
        vidioc_g_fmt_vid_out: get,
        vidioc_g_fmt_vid_cap_mplane: get,
        vidioc_g_fmt_vid_out_mplane: get,
        vidioc_g_fmt_meta_cap: get,
        vidioc_g_fmt_meta_out: get,
        vidioc_try_fmt_vid_cap: try_out,
        vidioc_try_fmt_vid_out: try_out,
        vidioc_try_fmt_vid_cap_mplane: try_out,
        vidioc_try_fmt_vid_out_mplane: try_out,
        vidioc_try_fmt_meta_cap: try_out,
        vidioc_try_fmt_meta_out: try_out,
        vidioc_s_fmt_vid_cap: set,
        vidioc_s_fmt_vid_out: set,
        vidioc_s_fmt_vid_cap_mplane: set,
        vidioc_s_fmt_vid_out_mplane: set,
        vidioc_s_fmt_meta_cap: set,
        vidioc_s_fmt_meta_out: set,

        vidioc_enum_framesizes: handler!(if B::Ops::HAS_ENUM_SIZE => formats::enum_size, v4l2_frmsizeenum),
        vidioc_enum_frameintervals: handler!(if B::Ops::HAS_ENUM_INTERVAL => formats::enum_interval, v4l2_frmivalenum),
        vidioc_g_parm: handler!(if B::Ops::HAS_INTERVAL => formats::interval, v4l2_streamparm),
        vidioc_s_parm: handler!(if B::Ops::HAS_SET_INTERVAL => formats::set_interval, v4l2_streamparm),
        vidioc_g_selection: handler!(if B::Ops::HAS_SELECTION => formats::selection, v4l2_selection),
        vidioc_s_selection: handler!(if B::Ops::HAS_SET_SELECTION => formats::set_selection, v4l2_selection),
        vidioc_g_pixelaspect: if B::Ops::HAS_PIXEL_ASPECT {
            Some(formats::pixel_aspect::<B>)
        } else {
            None
        },

        vidioc_dv_timings_cap: handler!(if B::Ops::HAS_TIMINGS_LIMITS => receiver::limits, v4l2_dv_timings_cap),
        vidioc_enum_dv_timings: handler!(if B::Ops::HAS_ENUM_TIMINGS => receiver::enum_timings, v4l2_enum_dv_timings),
        vidioc_g_dv_timings: handler!(if B::Ops::HAS_TIMINGS => receiver::timings, v4l2_dv_timings),
        vidioc_s_dv_timings: handler!(if B::Ops::HAS_SET_TIMINGS => receiver::set_timings, v4l2_dv_timings),
        vidioc_query_dv_timings: handler!(if B::Ops::HAS_DETECT_TIMINGS => receiver::detect, v4l2_dv_timings),
        vidioc_g_edid: handler!(if B::Ops::HAS_EDID => receiver::edid, v4l2_edid),
        vidioc_s_edid: handler!(if B::Ops::HAS_SET_EDID => receiver::set_edid, v4l2_edid),

        vidioc_decoder_cmd: handler!(if commanded => commands::decoder, v4l2_decoder_cmd),
        vidioc_try_decoder_cmd: handler!(if commanded => commands::try_decoder, v4l2_decoder_cmd),
        vidioc_encoder_cmd: handler!(if commanded => commands::encoder, v4l2_encoder_cmd),
        vidioc_try_encoder_cmd: handler!(if commanded => commands::try_encoder, v4l2_encoder_cmd),

        vidioc_subscribe_event: Some(subscribe::<B::Ops>),
        vidioc_unsubscribe_event: Some(v4l2_event_unsubscribe),
        ..pin_init::zeroed()
    }
}

fn capability<T: Ioctls>(call: &Call<'_, T>, raw: &mut v4l2_capability) -> Result {
    call.queue().device.graph.describe(raw);
    Ok(())
}

/// # Safety
///
/// Only for the V4L2 core, as the `vidioc_subscribe_event` of a node.
unsafe extern "C" fn subscribe<T: Ioctls>(
    handle: *mut v4l2_fh,
    subscription: *const v4l2_event_subscription,
) -> c_int {
    // SAFETY: The core passes both as required.
    errno(unsafe { event::subscribe::<T>(handle, subscription) })
}
