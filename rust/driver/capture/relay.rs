// SPDX-License-Identifier: GPL-2.0

//! Fills the capture buffers of a loop with what comes over its cable.

use super::{painter::Painter, Capture};
use crate::{
    driver::{
        cable::{Cable, Transmission},
        snapshot::Snapshot,
        stream::{Canvas, Filled, Filler, Frame, History, Lead},
    },
    media::{
        buffer::{Buffer, Outcome},
        format::Field,
    },
    picture::{format::Model, layout::Layout, render::Target},
    signal::clock::Tick,
    sys::{Stopped, WorkerContext},
};
use kernel::{prelude::*, sync::Arc};

pub(super) struct Relay {
    capture: Arc<Capture>,
    cable: Arc<Cable>,
    /// For the slate.
    painter: Painter,
    layout: Layout,
    current: Option<Transmission>,
    history: History<Arc<Snapshot>>,
}

impl Relay {
    pub(super) fn new(capture: Arc<Capture>, cable: Arc<Cable>, painter: Painter) -> Result<Self> {
        let layout = capture.image()?.layout;
        cable.set_listening(true);
        Ok(Self {
            capture,
            cable,
            painter,
            layout,
            current: None,
            history: History::new(),
        })
    }

    /// Returns whether the node is set to what the producer sends. If not, it is left on the cable.
    fn takes(&self, transmission: &Transmission) -> bool {
        let tuned = self.capture.card.with(|powered, _| {
            let sent = powered
                .link
                .as_ref()
                .and_then(|link| link.sending())
                .ok_or(ENOLINK)?;
            Ok(powered.input.receiver()?.timings().locks_to(&sent.timings))
        });
        let sent = transmission.picture.layout();
        tuned == Ok(true)
            && (sent.format(), sent.size()) == (self.layout.format(), self.layout.size())
    }

    fn acknowledge(&mut self) {
        if let Some(transmission) = self.current.take() {
            self.cable.acknowledge(&transmission);
        }
    }

    /// Copies the picture whose halves come from those two, and returns what was written.
    fn copy(&self, [upper, lower]: &[Arc<Snapshot>; 2], canvas: &mut Canvas<'_>) -> Result<Filled> {
        let compressed = self.layout.format().model == Model::Jpeg;
        if *upper.layout() == self.layout && (compressed || Arc::ptr_eq(upper, lower)) {
            for (index, (bytes, other)) in upper.planes().zip(lower.planes()).enumerate() {
                canvas.write(index, 0, bytes)?;
                // A compressed frame has no lines to tear between.
                let torn = other.get(bytes.len() / 2..bytes.len().min(other.len()));
                if let Some(torn) = torn.filter(|_| !Arc::ptr_eq(upper, lower)) {
                    canvas.write(index, bytes.len() / 2, torn)?;
                }
            }
            let payload = canvas.payload(upper.planes().map(|bytes| bytes.len() as u32));
            return Ok(Filled {
                payload,
                ..Filled::default()
            });
        }

        for (to, from) in self.layout.planes().zip(upper.layout().planes()) {
            let lines = from.size.checked_div(from.stride).ok_or(EINVAL)?;
            for line in 0..lines {
                let half = if line < lines / 2 { upper } else { lower };
                let start = (from.offset + line * from.stride) as usize;
                let bytes = half.planes().nth(from.memory);
                let bytes =
                    bytes.and_then(|bytes| bytes.get(start..start + from.line_bytes as usize));
                canvas.write(
                    to.memory,
                    (to.offset + line * to.stride) as usize,
                    bytes.ok_or(ENODATA)?,
                )?;
            }
        }
        let payload = canvas.payload(self.layout.memory_planes().map(|(_, size)| size));
        Ok(Filled {
            payload,
            ..Filled::default()
        })
    }
}

impl Drop for Relay {
    fn drop(&mut self) {
        self.cable.set_listening(false);
    }
}

impl Filler for Relay {
    const FOLLOWS: bool = true;

    fn follow(&mut self, context: &WorkerContext) -> Result<Lead, Stopped> {
        let Some(transmission) = self.cable.receive(context)? else {
            return Ok(Lead::Silence);
        };
        if !self.takes(&transmission) {
            self.cable.set_listening(false);
            return Ok(Lead::Silence);
        }
        let Transmission { tick, muted, .. } = self.current.insert(transmission);
        Ok(Lead::Beat {
            end: tick.end,
            first: tick.first,
            has_signal: !*muted,
        })
    }

    fn field(&self, first: bool) -> Field {
        self.painter.field(first)
    }

    fn fill(
        &mut self,
        context: &WorkerContext,
        buffer: &mut Buffer,
        frame: &Frame,
    ) -> Result<Filled> {
        if frame.cue.no_signal.is_some() {
            return self.painter.fill(context, buffer, frame);
        }
        // The producer can leave between the two fields of a frame.
        let Transmission { picture, field, .. } = self.current.clone().ok_or(ENOLINK)?;
        let halves = self.history.halves(picture, frame);
        let mut canvas = Canvas::new(buffer, self.capture.build.quirks.data_offset);
        Ok(Filled {
            field: Some(field),
            tags: halves[0].submission().tags,
            ..self.copy(&halves, &mut canvas)?
        })
    }

    fn sent(&mut self, _: &Outcome, _: u64) {
        self.acknowledge();
    }

    fn skip(&mut self, _: &WorkerContext, _: Tick) -> Result<(), Stopped> {
        self.acknowledge();
        Ok(())
    }

    fn rest(&mut self) {
        self.cable.set_listening(false);
    }
}
