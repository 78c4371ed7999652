// SPDX-License-Identifier: GPL-2.0

//! The ioctls of a node.
//!
//! C header: `include/media/v4l2-ioctl.h`

pub(super) mod analogue;
mod commands;
mod formats;
pub(super) mod receiver;
pub(super) mod table;
mod tuners;

use super::{
    analogue::{Sampling, ServiceLines, Standards},
    dv::{Detection, Limits, Timings},
    format::{Format, FormatEntry, Fraction, FrameSizes, Intervals, Rectangle, Selection, Target},
    queue::{BufferType, Medium, Queue, QueueOps, QueueState},
    tuner::{Tuner, Tuning},
};
use kernel::{error::VTABLE_DEFAULT_ERROR, prelude::*};

/// The size of one block of an EDID.
pub const EDID_BLOCK: usize = 128;

/// Describes a node's one input or output. Only an input has a status.
pub struct Connector {
    /// Its name.
    pub name: &'static str,
    /// Whether it is configured with DV timings.
    pub has_timings: bool,
    /// Whether it is configured with one of [`Ioctls::STANDARDS`].
    pub has_standards: bool,
    /// Whether the source is powered.
    pub has_power: bool,
    /// Whether there is a signal.
    pub has_signal: bool,
    /// Whether the receiver has locked to the signal, if there is one.
    pub has_lock: bool,
}

/// A decoder or encoder command.
#[derive(Clone, Copy, PartialEq)]
pub enum Command {
    /// Finish what is queued, and end with a last buffer.
    Stop,
    /// Go on after that.
    Start,
    /// Let go of a capture buffer that is held for more slices.
    Flush,
}

/// What a node answers, or one side of a mem2mem file.
///
/// An ioctl whose method is left out fails with `ENOTTY`.
///
/// Buffer, control and event ioctls need no methods. Each method runs under the device's ioctl
/// lock, so a [`QueueState`] stays true during the call. An enumeration ends with `EINVAL`.
#[vtable]
pub trait Ioctls: QueueOps {
    /// What its buffers hold.
    const MEDIUM: Medium = Medium::Video;

    /// User space fills its buffers. A mem2mem node has both directions, whatever this says.
    const OUTPUT: bool = false;

    /// The most blocks that [`Ioctls::set_edid`] is given.
    const MAX_EDID_BLOCKS: u32 = 0;

    /// What `VIDIOC_ENUMSTD` lists.
    const STANDARDS: Standards = Standards::NONE;

    /// `VIDIOC_ENUMINPUT` or `VIDIOC_ENUMOUTPUT`.
    fn connector(&self) -> Result<Connector> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_ENUM_FMT`. This and the next three are for all but VBI.
    fn enum_format(&self, _index: u32) -> Result<FormatEntry> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_G_FMT`.
    fn format(&self) -> Result<Format> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_TRY_FMT`.
    fn try_format(&self, _wanted: &Format) -> Result<Format> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_S_FMT`.
    fn set_format(&self, _wanted: &Format, _queue: QueueState) -> Result<Format> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_ENUM_FRAMESIZES`.
    fn enum_size(&self, _fourcc: u32, _index: u32) -> Result<FrameSizes> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_ENUM_FRAMEINTERVALS`.
    fn enum_interval(&self, _fourcc: u32, _size: (u32, u32), _index: u32) -> Result<Intervals> {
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

    /// `VIDIOC_G_STD`.
    fn standard(&self) -> Result<Standards> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_S_STD`: takes some of [`Ioctls::STANDARDS`], and the state of the device's busiest queue.
    fn set_standard(&self, _wanted: Standards, _busiest: QueueState) -> Result {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_QUERYSTD`. A capture node that has it lets files subscribe to source changes.
    fn detect_standard(&self) -> Result<Standards> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// The format of raw VBI.
    fn sampling(&self) -> Result<Sampling> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_G_SLICED_VBI_CAP`, with at most one service on a line.
    fn possible_services(&self) -> Result<ServiceLines> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// The format of sliced VBI.
    fn services(&self) -> Result<ServiceLines> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// Sets that, to some of the possible services. A node that has it has both formats of VBI.
    fn set_services(&self, _lines: ServiceLines) -> Result {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// Notes whether the buffers of a VBI node are sliced from now on. They are raw at first.
    fn note_sliced(&self, _sliced: bool) {}

    /// `VIDIOC_G_TUNER` or `VIDIOC_G_MODULATOR`, with the frequency and the bands.
    fn tuner(&self, _index: u32) -> Result<Tuner> {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_S_FREQUENCY`: takes one in the bands, and the state of the device's busiest queue.
    fn tune(&self, _tuning: Tuning, _frequency: u32, _busiest: QueueState) -> Result {
        build_error!(VTABLE_DEFAULT_ERROR)
    }

    /// `VIDIOC_DECODER_CMD` and `VIDIOC_ENCODER_CMD`. A node that has it has end-of-stream events.
    fn command(&self, _command: Command) -> Result {
        build_error!(VTABLE_DEFAULT_ERROR)
    }
}

/// An ioctl in progress, with the queues that its file has. The first is the one that it is about.
///
/// # Invariants
///
/// The ioctl lock is held, and the device is plugged in.
pub(super) struct Call<'a, T: Ioctls>([&'a Queue<T>; 2]);

impl<'a, T: Ioctls> Call<'a, T> {
    /// A file with one queue gives it twice; one with two gives the capture queue first.
    ///
    /// # Safety
    ///
    /// The caller must hold the ioctl lock for as long as the result lives.
    pub(super) unsafe fn new(queues: [&'a Queue<T>; 2]) -> Result<Self> {
        queues[0].device.check_plugged()?;
        // SAFETY: The caller holds the lock.
        unsafe { queues[0].announce_state() };
        Ok(Self(queues))
    }

    /// Returns the call as one about the queue of that buffer type.
    pub(super) fn on(&self, buffer_type: u32) -> Result<Self> {
        let queue = self
            .0
            .into_iter()
            .find(|queue| queue.buffer_type.to_raw() == buffer_type);
        queue.map(|queue| Self([queue; 2])).ok_or(EINVAL)
    }

    pub(super) fn queue(&self) -> &'a Queue<T> {
        self.0[0]
    }

    fn ops(&self) -> &T {
        &self.queue().ops
    }

    fn buffer_type(&self) -> BufferType {
        self.queue().buffer_type
    }

    fn queue_state(&self) -> QueueState {
        // SAFETY: By the invariants the lock is held.
        unsafe { self.queue().state() }
    }

    fn busiest_state(&self) -> QueueState {
        // SAFETY: By the invariants the lock is held.
        unsafe { self.queue().device.busiest_state() }
    }
}
