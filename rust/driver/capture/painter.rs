// SPDX-License-Identifier: GPL-2.0

//! Fills a capture node's buffers with the test pattern.

use super::Capture;
use crate::{
    driver::{
        image::Image,
        input::Raster,
        stream::{Canvas, Filled, Filler, Frame, Heap, History},
    },
    media::{
        buffer::{Buffer, FrameType, Outcome, Tags},
        format::Field,
    },
    picture::{
        color::Adjustments,
        pattern::Pattern,
        render::Renderer,
        scene::{Caption, FieldOfFrame, Moment, Settings},
    },
    sys::{self, WorkerContext},
};
use kernel::{prelude::*, sync::Arc};

pub(super) struct Painter {
    capture: Arc<Capture>,
    raster: Raster,
    caption: Caption,
    renderer: KBox<Renderer<Heap>>,
    history: History<Moment>,
}

impl Painter {
    /// The layout is fixed from here on, since the queue is about to be active.
    pub(super) fn new(capture: Arc<Capture>, raster: Raster) -> Result<Self> {
        let renderer = Renderer::new(capture.image()?.layout, sys::console_font())?;
        let renderer = KBox::new(renderer, GFP_KERNEL)?;
        if let Some(bulletin) = &capture.bulletin {
            bulletin.set_live(true);
        }
        Ok(Self {
            renderer,
            history: History::new(),
            caption: raster.caption(),
            raster,
            capture,
        })
    }

    fn settings(&self, frame: &Frame) -> Result<Settings> {
        let knobs = self.capture.controls.read();
        let wishes = self.capture.card.with(|powered, _| Ok(powered.wishes))?;
        let image = Image::new(&wishes, &self.raster, &knobs, &self.capture.build);
        let settings = Settings {
            pattern: knobs.pattern,
            motion: knobs.motion,
            seed: frame.cue.seed,
            adjustments: knobs.adjustments,
            alpha: knobs.alpha,
            coding: image.coding(),
            geometry: image.geometry,
            caption: knobs.text.then_some(self.caption),
            stamping: knobs.stamping,
            subsample_jpeg: knobs.subsample_jpeg,
        };
        Ok(match frame.cue.no_signal.is_none() {
            true => settings,
            false => Settings {
                pattern: Pattern::Blue,
                adjustments: Adjustments::NEUTRAL,
                caption: knobs.text.then(|| Caption::of("NO SIGNAL")),
                ..settings
            },
        })
    }

    fn field_of_frame(&self, first: bool) -> Option<FieldOfFrame> {
        self.raster.interlaced.then_some(FieldOfFrame {
            second: !first,
            bottom: self.raster.field(first) == Field::BOTTOM,
        })
    }
}

impl Drop for Painter {
    fn drop(&mut self) {
        if let Some(bulletin) = &self.capture.bulletin {
            bulletin.set_live(false);
        }
    }
}

impl Filler for Painter {
    fn field(&self, first: bool) -> Field {
        self.raster.field(first)
    }

    fn fill(&mut self, _: &WorkerContext, buffer: &mut Buffer, frame: &Frame) -> Result<Filled> {
        let moment = Moment {
            frame: frame.tick.frame,
            field: self.field_of_frame(frame.tick.first),
            time: frame.time,
        };
        let halves = self.history.halves(moment, frame);
        let mut canvas = Canvas::new(buffer, self.capture.build.quirks.data_offset);
        let settings = self.settings(frame)?;
        let compressed = self.renderer.render(&settings, &halves, &mut canvas)?;

        let sizes = self.renderer.layout().memory_planes();
        Ok(Filled {
            payload: canvas.payload(sizes.map(|(_, size)| compressed.unwrap_or(size))),
            tags: Tags {
                frame_type: compressed.map(|_| FrameType::Key),
                ..Tags::default()
            },
            ..Filled::default()
        })
    }

    fn sent(&mut self, outcome: &Outcome, due: u64) {
        if let Some(bulletin) = &self.capture.bulletin {
            bulletin.announce(outcome, due);
        }
    }
}
