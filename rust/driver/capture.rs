// SPDX-License-Identifier: GPL-2.0

//! A card's video capture node: its queue, and the state that its ioctls work on.

mod filler;
mod ioctls;

use super::{
    card::{Card, Powered},
    config::{Build, World},
    controls::Controls,
    image::Image,
    stream::{Stream, Timing},
};
use crate::{
    media::{
        format::PerPlane,
        queue::{Breaker, QueueCall, QueueOps},
    },
    signal::{rule::Call, timecode},
};
use filler::Painter;
use kernel::{page::PAGE_SIZE, prelude::*, sync::Arc};

pub(super) struct Capture {
    card: Arc<Card>,
    build: Build,
    controls: Controls,
}

impl Capture {
    pub(super) fn new(card: Arc<Card>, build: Build, controls: Controls) -> Self {
        Self {
            card,
            build,
            controls,
        }
    }

    /// Runs `operation` under the card's state lock.
    fn with<T>(&self, operation: impl FnOnce(&mut Powered, &World) -> Result<T>) -> Result<T> {
        let state = &mut *self.card.state();
        operation(state.powered.as_mut().ok_or(ENODEV)?, &state.config.world)
    }

    fn image_of(&self, powered: &Powered) -> Image {
        Image::new(
            &powered.wishes,
            &powered.input.raster(),
            &self.controls.read(),
            &self.build,
        )
    }

    fn image(&self) -> Result<Image> {
        self.with(|powered, _| Ok(self.image_of(powered)))
    }
}

impl QueueOps for Capture {
    type Stream = Stream;

    fn plane_sizes(&self) -> Result<PerPlane<u32>> {
        Ok(self
            .image()?
            .format()
            .planes
            .iter()
            .map(|plane| plane.size)
            .collect())
    }

    fn allocation_size(&self, needed: u32) -> u32 {
        let padded = needed.checked_next_multiple_of(PAGE_SIZE as u32);
        padded
            .filter(|_| self.card.state().script.pads())
            .unwrap_or(needed)
    }

    fn admit(&self, call: QueueCall) -> Result {
        self.card.admit(match call {
            QueueCall::Request => Call::RequestBuffers,
            QueueCall::Enqueue => Call::QueueBuffer,
        })
    }

    fn set_active(&self, active: bool) {
        self.controls.fix_layout(active);
    }

    fn prepare_stream(self: &Arc<Self>, breaker: Breaker) -> Result<Stream> {
        self.card.admit(Call::StreamOn)?;
        let (raster, clock) = self.with(|powered, _| {
            let clock = powered
                .input
                .clock(self.build.quirks.clock_error)
                .ok_or(ERANGE)?;
            Ok((powered.input.raster(), clock))
        })?;
        let timing = Timing {
            clock,
            timecode_rate: timecode::nominal_rate(raster.microhertz()),
        };
        Stream::new(
            self.card.clone(),
            timing,
            Painter::new(self.clone(), raster)?,
            breaker,
        )
    }
}
