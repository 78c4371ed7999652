// SPDX-License-Identifier: GPL-2.0

//! Tests of the module's pure parts. Expected values come from the standards, or from other tools.

mod clock;
mod color;
mod convert;
mod edid;
mod fixtures;
mod geometry;
mod iq;
mod jpeg;
mod layouts;
mod modes;
mod patterns;
mod redraw;
mod released;
mod rules;
mod stamp;
mod support;
mod timecode;
mod vbi;
mod weave;
