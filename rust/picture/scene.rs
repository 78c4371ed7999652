// SPDX-License-Identifier: GPL-2.0

//! Everything that a picture depends on.

use super::{
    color::{Adjustments, Coding},
    geometry::Geometry,
    pattern::Pattern,
};
use crate::signal::text::Text;

/// 256 glyphs of 16 rows, with the left pixel in bit 7.
pub type Font = [u8; 256 * 16];

/// The most characters in a line of text.
pub(super) const LONGEST: usize = 30;

/// A line of text in the picture.
pub type Caption = Text<LONGEST>;

/// What the frame stamp carries.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stamping {
    /// There is none.
    Off,
    /// The frame's number.
    Number,
    /// Its number and time.
    NumberAndTime,
}

/// What the user has chosen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Settings {
    /// The pattern.
    pub pattern: Pattern,
    /// The source's pixels by which it moves right and down in a frame.
    pub motion: (i32, i32),
    /// Decides the noise.
    pub seed: u64,
    /// The picture controls. They leave the text and the stamp alone.
    pub adjustments: Adjustments,
    /// The alpha of every pixel.
    pub alpha: u8,
    /// How colours become code values.
    pub coding: Coding,
    /// Which part of the pattern goes where.
    pub geometry: Geometry,
    /// The text to show, with the frame's number under it.
    pub caption: Option<Caption>,
    /// Whether a JPEG is 4:2:2 rather than 4:4:4.
    pub subsample_jpeg: bool,
    /// The frame stamp.
    pub stamping: Stamping,
}

/// One field of an interlaced frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct FieldOfFrame {
    /// It is the later of the two.
    pub second: bool,
    /// It has the frame's second line, and every other from there.
    pub bottom: bool,
}

/// When a picture is taken.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Moment {
    /// The number of the frame.
    pub frame: u64,
    /// The field, if the frame is interlaced.
    pub field: Option<FieldOfFrame>,
    /// Its time in nanoseconds. Only the stamp shows it.
    pub time: u64,
}

impl Moment {
    /// Returns the half frames since the first, modulo `period`.
    pub(super) fn half_frames(&self, period: u32) -> u32 {
        let period = u64::from(period.max(1));
        let second = self.field.is_some_and(|field| field.second);
        ((self.frame % period * 2 + u64::from(second)) % period) as u32
    }

    /// Returns how far something that moves by `speed` a frame has come, modulo `length`.
    pub(super) fn travel(&self, speed: i32, length: u32) -> u32 {
        let half_frames = i64::from(self.half_frames(2 * length));
        (half_frames * i64::from(speed))
            .div_euclid(2)
            .checked_rem_euclid(length.into())
            .unwrap_or(0) as u32
    }
}
