// SPDX-License-Identifier: GPL-2.0

//! The tuners of a software-defined radio.

use core::ops::RangeInclusive;

/// What a tuner sets.
#[derive(Clone, Copy, PartialEq)]
pub enum Tuning {
    /// The samples a second. Such a tuner is the first.
    SampleRate,
    /// The frequency in the middle of what is sampled.
    Carrier,
}

/// A tuner, or a modulator of an output node. All frequencies are in hertz.
pub struct Tuner {
    /// Its name.
    pub name: &'static str,
    /// What it sets.
    pub tuning: Tuning,
    /// What it can be set to, from the lowest on.
    pub bands: &'static [RangeInclusive<u32>],
    /// What it is set to.
    pub frequency: u32,
}

impl Tuner {
    /// Returns the frequency in its bands that is closest to `wanted`.
    pub(super) fn nearest(&self, wanted: u32) -> u32 {
        let nearest = self
            .bands
            .iter()
            .map(|band| wanted.max(*band.start()).min(*band.end()));
        nearest
            .min_by_key(|frequency| frequency.abs_diff(wanted))
            .unwrap_or(self.frequency)
    }
}
