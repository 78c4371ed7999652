// SPDX-License-Identifier: GPL-2.0

//! A webcam's metadata nodes: one tells of each frame, and one takes picture settings.

mod headers;
mod settings;

pub(super) use headers::{Bulletin, Headers};
pub(super) use settings::Settings;

use super::{
    card::Card,
    image::nth,
    stream::{Filler, Plan, Stream},
};
use crate::{
    media::{
        format::{Format, FormatEntry, PerPlane, PlaneFormat},
        ioctl::Ioctls,
        queue::{Breaker, QueueOps, QueueState},
    },
    signal::clock::FrameClock,
};
use kernel::{prelude::*, sync::Arc};

/// A kind of metadata.
pub(super) trait Content: Send + Sync + 'static {
    type Filler: Filler;

    const FOURCC: [u8; 4];
    /// The bytes in a buffer.
    const SIZE: u32;
    /// User space writes it.
    const OUTPUT: bool;

    fn plan(card: &Card, clock: FrameClock) -> Plan;

    fn filler(&self) -> Self::Filler;
}

/// A node with one format, which streams at the sensor's rate.
pub(super) struct Metadata<C> {
    pub(super) card: Arc<Card>,
    pub(super) content: C,
}

impl<C: Content> QueueOps for Metadata<C> {
    type Stream = Stream;

    fn plane_sizes(&self) -> Result<PerPlane<u32>> {
        Ok(self.format()?.plane_sizes())
    }

    fn prepare_stream(self: &Arc<Self>, breaker: Breaker) -> Result<Stream> {
        let error = self.card.state().config.build.quirks.clock_error;
        let clock = self
            .card
            .with(|powered, _| powered.input.clock(error).ok_or(ERANGE))?;
        Stream::new(
            self.card.clone(),
            C::plan(&self.card, clock),
            self.content.filler(),
            breaker,
        )
    }
}

#[vtable]
impl<C: Content> Ioctls for Metadata<C> {
    const METADATA: bool = true;
    const OUTPUT: bool = C::OUTPUT;

    fn enum_format(&self, index: u32) -> Result<FormatEntry> {
        nth(
            [FormatEntry {
                fourcc: u32::from_le_bytes(C::FOURCC),
                ..FormatEntry::default()
            }],
            index,
        )
    }

    fn format(&self) -> Result<Format> {
        Ok(Format {
            fourcc: u32::from_le_bytes(C::FOURCC),
            planes: [PlaneFormat {
                stride: 0,
                size: C::SIZE,
            }]
            .into_iter()
            .collect(),
            ..Format::default()
        })
    }

    fn try_format(&self, _: &Format) -> Result<Format> {
        self.format()
    }

    fn set_format(&self, _: &Format, _: QueueState) -> Result<Format> {
        self.format()
    }
}
