// SPDX-License-Identifier: GPL-2.0

//! Fills a capture node's buffers with the test pattern.

use super::Capture;
use crate::{
    driver::{
        image::Image,
        input::Raster,
        stream::{Filled, Filler, Frame, Shot},
    },
    media::{
        buffer::{Payload, Plane},
        format::Field,
    },
    picture::{
        color::Adjustments,
        pattern::Pattern,
        render::{Renderer, Target},
        scene::{Caption, FieldOfFrame, Moment, Settings},
        Allocator,
    },
    sys,
};
use kernel::{prelude::*, sync::Arc};

struct Heap;

impl Allocator for Heap {
    type Array<T> = KVVec<T>;
    type Error = Error;

    fn filled<T: Clone>(value: T, length: usize) -> Result<KVVec<T>> {
        Ok(KVVec::from_elem(value, length, GFP_KERNEL)?)
    }
}

/// The planes of a buffer, each from its data offset on.
struct Canvas<'a> {
    planes: &'a [Plane<'a>],
    data_offset: usize,
}

impl Target for Canvas<'_> {
    type Error = Error;

    fn write(&mut self, plane: usize, offset: usize, bytes: &[u8]) -> Result {
        self.planes
            .get(plane)
            .ok_or(ERANGE)?
            .write(self.data_offset + offset, bytes)
    }
}

pub(super) struct Painter {
    capture: Arc<Capture>,
    raster: Raster,
    caption: Caption,
    renderer: KBox<Renderer<Heap>>,
}

impl Painter {
    /// The layout is fixed from here on, since the queue is about to be active.
    pub(super) fn new(capture: Arc<Capture>, raster: Raster) -> Result<Self> {
        let renderer = Renderer::new(capture.image()?.layout, sys::console_font())?;
        Ok(Self {
            renderer: KBox::new(renderer, GFP_KERNEL)?,
            caption: raster.caption(),
            raster,
            capture,
        })
    }

    fn settings(&self, frame: &Frame) -> Result<Settings> {
        let knobs = self.capture.controls.read();
        let wishes = self.capture.with(|powered, _| Ok(powered.wishes))?;
        let image = Image::new(&wishes, &self.raster, &knobs, &self.capture.build);
        let settings = Settings {
            pattern: knobs.pattern,
            motion: knobs.motion,
            seed: frame.seed,
            adjustments: knobs.adjustments,
            alpha: knobs.alpha,
            coding: image.coding(),
            geometry: image.geometry,
            caption: knobs.text.then_some(self.caption),
            stamping: knobs.stamping,
            subsample_jpeg: knobs.subsample_jpeg,
        };
        Ok(match frame.has_signal {
            true => settings,
            false => Settings {
                pattern: Pattern::Blue,
                adjustments: Adjustments::NEUTRAL,
                caption: Some(Caption::of("NO SIGNAL")),
                ..settings
            },
        })
    }

    fn field_of_frame(&self, first: bool) -> Option<FieldOfFrame> {
        self.raster.interlaced.then_some(FieldOfFrame {
            second: !first,
            bottom: first == self.raster.bottom_field_first,
        })
    }
}

impl Filler for Painter {
    fn field(&self, first: bool) -> Field {
        match self.field_of_frame(first) {
            None => Field::NONE,
            Some(FieldOfFrame { bottom: false, .. }) => Field::TOP,
            Some(FieldOfFrame { bottom: true, .. }) => Field::BOTTOM,
        }
    }

    fn fill(&mut self, planes: &[Plane<'_>], frame: &Frame) -> Result<Filled> {
        let field = self.field_of_frame(frame.first);
        let halves = frame
            .halves
            .map(|Shot { frame, time }| Moment { frame, field, time });
        let start = self.capture.build.quirks.data_offset;
        let mut canvas = Canvas {
            planes,
            data_offset: start as usize,
        };
        let settings = self.settings(frame)?;
        let compressed = self.renderer.render(&settings, &halves, &mut canvas)?;

        let payload = |(_, size)| Payload {
            start,
            end: start + compressed.unwrap_or(size),
        };
        Ok(Filled {
            payload: self
                .renderer
                .layout()
                .memory_planes()
                .map(payload)
                .collect(),
            keyframe: compressed.is_some(),
        })
    }
}
