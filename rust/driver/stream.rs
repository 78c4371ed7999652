// SPDX-License-Identifier: GPL-2.0

//! The stream engine: how a buffer travels, whatever fills it.
//!
//! ```text
//!  QBUF            worker: takes a buffer and         hrtimer, at the
//! ------> incoming --------------------------> outgoing ---------------> DQBUF
//!                  fills it during its frame            end of the frame
//! ```

mod damage;
mod engine;
mod lists;

use super::{card::Card, config::TimestampSource, stats::Counter};
use crate::{
    media::{
        buffer::{Buffer, Payload, Plane},
        format::{Field, PerPlane},
        queue::{self, Breaker},
    },
    signal::clock::FrameClock,
    sys::Worker,
};
use engine::Engine;
use kernel::{prelude::*, str::CString, sync::Arc};
use lists::Lists;

/// The frame that a picture shows, and its time.
#[derive(Clone, Copy)]
pub(super) struct Shot {
    pub(super) frame: u64,
    pub(super) time: u64,
}

/// What is to go into a buffer.
pub(super) struct Frame {
    /// What its first and its second half show.
    pub(super) halves: [Shot; 2],
    /// It is the first field of its frame, or all of it.
    pub(super) first: bool,
    pub(super) has_signal: bool,
    pub(super) seed: u64,
}

/// What went into a buffer.
#[derive(Default)]
pub(super) struct Filled {
    pub(super) payload: PerPlane<Payload>,
    pub(super) keyframe: bool,
}

/// The part of a stream that differs between kinds of node.
pub(super) trait Filler: Send + 'static {
    /// Returns the field of the first buffer of a frame, or of the second.
    fn field(&self, first: bool) -> Field;

    /// Fills a buffer. After a failure it goes to user space empty, as an error.
    fn fill(&mut self, planes: &[Plane<'_>], frame: &Frame) -> Result<Filled>;
}

/// When a stream's frames come.
pub(super) struct Timing {
    /// It is set to the earliest time that the first frame can begin.
    pub(super) clock: FrameClock,
    pub(super) timecode_rate: Option<u8>,
}

pub(super) struct Stream {
    /// First, so that it has ended before the lists give their buffers back.
    worker: Worker,
    lists: Arc<Lists>,
    timestamp: TimestampSource,
}

impl Stream {
    pub(super) fn new(
        card: Arc<Card>,
        timing: Timing,
        filler: impl Filler,
        breaker: Breaker,
    ) -> Result<Self> {
        let config = card.state().config;
        let name = CString::try_from_fmt(fmt!("testcard/{}", card.name.to_str()?))?;
        let lists = Lists::new(card)?;
        let mut engine = Engine::new(lists.clone(), &config, timing, filler, breaker)?;
        let worker = Worker::new(&name, move |context| engine.run(context))?;

        lists.card.stats.add(Counter::Streams, 1);
        lists.card.stats.add(Counter::Streaming, 1);
        Ok(Self {
            worker,
            lists,
            timestamp: config.delivery.timestamp,
        })
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        self.lists.card.stats.add(Counter::Streaming, -1);
    }
}

impl queue::Stream for Stream {
    fn stamps_start_of_exposure(&self) -> bool {
        self.timestamp == TimestampSource::StartOfExposure
    }

    fn queue(&self, buffer: Buffer) {
        self.lists.add(buffer, &self.worker);
    }

    fn start(&self) {
        self.lists.mark_start();
        self.worker.wake();
    }

    fn dequeued(&self) {
        self.lists.note_dequeue(&self.worker);
    }
}
