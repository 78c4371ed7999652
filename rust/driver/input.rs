// SPDX-License-Identifier: GPL-2.0

//! Where a capture node's pictures come from.

use super::{config::World, receiver::Receiver, sensor::Sensor};
use crate::{
    media::format::{Colorspace, Field},
    picture::scene::Caption,
    signal::{
        clock::FrameClock,
        source::Signal,
        text::{Text, Thousandths},
        timings::{flag, Ratio, Timings},
    },
    sys::compat::ENODATA,
};
use kernel::prelude::*;

/// What an input's pictures are like.
#[derive(Clone, Copy)]
pub(super) struct Raster {
    pub(super) size: (u32, u32),
    pub(super) interlaced: bool,
    pub(super) bottom_field_first: bool,
    /// Seconds a frame.
    pub(super) period: Ratio,
    pub(super) colorspace: Colorspace,
    /// Its RGB has limited range, unless the application says otherwise.
    pub(super) limited_rgb: bool,
}

impl Raster {
    pub(super) fn of(timings: &Timings) -> Self {
        /// Standard definition has at most this many lines.
        const SD_LINES: u32 = 576;

        let consumer = timings.has(flag::IS_CE_VIDEO);
        Self {
            size: (timings.width, timings.height),
            interlaced: timings.interlaced,
            bottom_field_first: timings.bottom_field_first(),
            period: timings.frame_period(),
            colorspace: match consumer {
                true if timings.height <= SD_LINES => Colorspace::SMPTE170M,
                true => Colorspace::REC709,
                false => Colorspace::SRGB,
            },
            limited_rgb: consumer,
        }
    }

    /// Returns the field of the first buffer of a frame, or of the second.
    pub(super) fn field(&self, first: bool) -> Field {
        match (self.interlaced, first == self.bottom_field_first) {
            (false, _) => Field::NONE,
            (true, false) => Field::TOP,
            (true, true) => Field::BOTTOM,
        }
    }

    /// Returns the frames a second, in millionths.
    pub(super) fn microhertz(&self) -> u64 {
        self.period.inverse_in_millionths()
    }

    /// Returns the mode's usual name, such as `1920x1080i59.94`.
    pub(super) fn caption(&self) -> Caption {
        let (scan, fields) = if self.interlaced { ('i', 2) } else { ('p', 1) };
        let rate = Thousandths(((self.microhertz() * fields + 500) / 1000) as u32);
        Text::of(format_args!("{}x{}{scan}{rate}", self.size.0, self.size.1))
    }
}

pub(super) enum Input {
    Hdmi(KBox<Receiver>),
    Webcam(Sensor),
}

impl Input {
    /// Returns the receiver, or the error of a DV timings ioctl on an input that has none.
    pub(super) fn receiver(&mut self) -> Result<&mut Receiver> {
        match self {
            Self::Hdmi(receiver) => Ok(receiver),
            Self::Webcam(_) => Err(ENODATA),
        }
    }

    pub(super) fn raster(&self) -> Raster {
        match self {
            Self::Hdmi(receiver) => Raster::of(receiver.timings()),
            Self::Webcam(sensor) => Raster {
                size: sensor.size,
                interlaced: false,
                bottom_field_first: false,
                period: sensor.period,
                colorspace: Colorspace::SRGB,
                limited_rgb: false,
            },
        }
    }

    pub(super) fn signal(&self, world: &World) -> Signal {
        match self {
            Self::Hdmi(receiver) => receiver.signal(),
            Self::Webcam(_) => world.signal,
        }
    }

    /// Returns whether pictures come in.
    pub(super) fn is_receiving(&self, world: &World) -> bool {
        match self {
            Self::Hdmi(receiver) => receiver.is_receiving(),
            Self::Webcam(_) => world.signal == Signal::Ok,
        }
    }

    /// Returns the clock of a stream that starts now. A sensor's is off by `ppm` millionths.
    pub(super) fn clock(&self, ppm: i32) -> Option<FrameClock> {
        match self {
            Self::Hdmi(receiver) => receiver.clock(),
            Self::Webcam(Sensor {
                period: Ratio(numerator, denominator),
                ..
            }) => {
                let speed = 1_000_000u64.checked_add_signed(ppm.into())?;
                FrameClock::for_period(Ratio(numerator * 1_000_000, denominator * speed))
            }
        }
    }
}
