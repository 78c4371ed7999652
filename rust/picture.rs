// SPDX-License-Identifier: GPL-2.0

//! The pattern generator.
//!
//! A picture is a pure function of its [`scene::Settings`] and [`scene::Moment`]. A pattern is made
//! of few different lines, each of few runs of one colour. So [`lines`] converts a colour once for
//! each run, keeps the lines that it has painted, and a frame costs about a copy.
//!
//! This uses `core` alone, so that the host's tests and `testcardctl` build the same files.

#![forbid(unsafe_code)]

pub mod color;
pub mod convert;
pub mod format;
pub mod geometry;
mod jpeg;
pub mod layout;
mod lines;
mod overlay;
mod paint;
pub mod pattern;
pub mod render;
pub mod scene;
pub mod stamp;
mod view;
pub mod weave;

use core::ops::DerefMut;

/// Where a renderer gets its memory. It asks only when it is made.
pub trait Allocator {
    /// An array that it has given.
    type Array<T>: DerefMut<Target = [T]>;
    /// Why it could not.
    type Error;

    /// Returns an array of `length` copies of `value`.
    fn filled<T: Clone>(value: T, length: usize) -> Result<Self::Array<T>, Self::Error>;
}

/// Returns `value * numerator / denominator`, rounded down, for a result that fits.
fn scale(value: u32, numerator: u32, denominator: u32) -> u32 {
    (u64::from(value) * u64::from(numerator) / u64::from(denominator.max(1))) as u32
}
