// SPDX-License-Identifier: GPL-2.0

//! `V4L2_META_FMT_UVC`: the payload header that a USB camera would have sent with each frame.

use super::Content;
use crate::{
    driver::{
        card::Card,
        stream::{Canvas, Filled, Filler, Frame, Lead, Plan, Role},
    },
    media::{
        buffer::{Buffer, Outcome},
        queue::MAX_BUFFERS,
    },
    picture::render::Target,
    signal::clock::FrameClock,
    sys::{new_monitor, Monitor, Stopped, WorkerContext},
};
use kernel::{prelude::*, sync::Arc};

/// The bits of `bmHeaderInfo` that are always set: end of frame, both clocks, end of header.
const HEADER_INFO: u8 = 0x8e;
const HEADER_LENGTH: u8 = 12;
/// USB numbers its frames, of a millisecond each, in 11 bits.
const USB_FRAMES: u64 = 2048;

/// What a video buffer said.
#[derive(Clone, Copy)]
struct Notice {
    sequence: u32,
    timestamp: u64,
    due: u64,
}

struct Notices {
    /// The video node streams.
    live: bool,
    /// The metadata node does.
    wanted: bool,
    /// Oldest first. Video never waits for metadata, so those beyond the capacity are lost.
    unread: KVec<Notice>,
}

/// Where the video stream tells the metadata stream of its frames.
#[pin_data]
pub(in crate::driver) struct Bulletin {
    #[pin]
    notices: Monitor<Notices>,
}

impl Bulletin {
    pub(in crate::driver) fn new() -> Result<Arc<Self>> {
        let notices = Notices {
            live: false,
            wanted: false,
            unread: KVec::with_capacity(MAX_BUFFERS, GFP_KERNEL)?,
        };
        Arc::pin_init(
            pin_init!(Self { notices <- new_monitor!(notices, c"Bulletin::notices") }),
            GFP_KERNEL,
        )
    }

    pub(in crate::driver) fn set_live(&self, live: bool) {
        self.notices.update(|notices| notices.live = live);
    }

    pub(in crate::driver) fn announce(&self, outcome: &Outcome, due: u64) {
        self.notices.update(|notices| {
            if notices.wanted {
                let _ = notices.unread.push_within_capacity(Notice {
                    sequence: outcome.sequence,
                    timestamp: outcome.timestamp,
                    due,
                });
            }
        });
    }

    fn set_wanted(&self, wanted: bool) {
        let mut notices = self.notices.lock();
        notices.wanted = wanted;
        notices.unread.clear();
    }
}

pub(in crate::driver) struct Headers(pub(in crate::driver) Arc<Bulletin>);

impl Content for Headers {
    type Filler = Reporter;

    const FOURCC: [u8; 4] = *b"UVCH";
    const SIZE: u32 = 10 + HEADER_LENGTH as u32;
    const OUTPUT: bool = false;

    fn plan(card: &Card, clock: FrameClock) -> Plan {
        Plan {
            role: Role::Supporting,
            delivery: card.state().config.delivery,
            clock,
            timecode_rate: None,
        }
    }

    fn filler(&self) -> Self::Filler {
        self.0.set_wanted(true);
        Reporter {
            bulletin: self.0.clone(),
            notice: None,
        }
    }
}

pub(in crate::driver) struct Reporter {
    bulletin: Arc<Bulletin>,
    notice: Option<Notice>,
}

impl Drop for Reporter {
    fn drop(&mut self) {
        self.bulletin.set_wanted(false);
    }
}

impl Filler for Reporter {
    const FOLLOWS: bool = true;

    fn follow(&mut self, context: &WorkerContext) -> Result<Lead, Stopped> {
        self.notice = self.bulletin.notices.wait(context, |notices| {
            let notice = notices.unread.remove(0).ok();
            (notice.is_some() || !notices.live).then_some(notice)
        })?;
        Ok(self.notice.map_or(Lead::Clock, |notice| Lead::Beat {
            end: notice.due,
            first: true,
            has_signal: true,
        }))
    }

    fn fill(
        &mut self,
        context: &WorkerContext,
        buffer: &mut Buffer,
        frame: &Frame,
    ) -> Result<Filled> {
        let own = (frame.tick.frame as u32, frame.time);
        let (sequence, time) = self
            .notice
            .map_or(own, |notice| (notice.sequence, notice.timestamp));
        let usb_frame = ((time / 1_000_000 % USB_FRAMES) as u16).to_le_bytes();
        // The camera's clock counts microseconds, and wraps.
        let clock = ((time / 1000) as u32).to_le_bytes();
        let header = [HEADER_LENGTH, HEADER_INFO | (sequence % 2) as u8];

        let mut canvas = Canvas::new(context, buffer, 0);
        let mut offset = 0;
        for part in [
            &time.to_le_bytes()[..],
            &usb_frame,
            &header,
            &clock,
            &clock,
            &usb_frame,
        ] {
            canvas.write(0, offset, part)?;
            offset += part.len();
        }
        Ok(Filled {
            payload: canvas.payload([Headers::SIZE].into_iter()),
            sequence: Some(sequence),
            timestamp: Some(time),
            ..Filled::default()
        })
    }
}
