// SPDX-License-Identifier: GPL-2.0

//! What a stream's worker does for each tick of the frame clock.

use super::{
    damage,
    lists::{Lists, Parcel},
    Filled, Filler, Frame, Shot, Timing,
};
use crate::{
    driver::{
        card::Cue,
        config::{Config, NoSignal, Pacing, TimestampSource},
        stats::Counter,
    },
    media::{
        buffer::{self, Buffer, Outcome},
        queue::Breaker,
    },
    random::mix,
    signal::{
        clock::{FrameClock, Tick},
        rule::Timestamp,
        timecode::Timecode,
    },
    sys::{self, Alarm, Stopped, WorkerContext},
};
use core::ops::ControlFlow;
use kernel::{prelude::*, sync::Arc};

const MILLISECOND: u64 = 1_000_000;

/// The worker begins one such part into a frame. At its very start the previous frame has just
/// woken the application, which on a single CPU should have its turn first.
const HEAD_START: u64 = 8;

pub(super) struct Engine<F> {
    lists: Arc<Lists>,
    alarm: Alarm<Lists>,
    breaker: Breaker,
    filler: F,
    clock: FrameClock,
    pacing: Pacing,
    timestamp: TimestampSource,
    /// The timecode of frame 0, and its rate.
    timecode: Option<(Timecode, u8)>,
    stuck_sequence: bool,
    /// For the current frame.
    cue: Cue,
    /// What a frame's number is off by as its sequence number.
    sequence_offset: u32,
    /// The latest picture in the first and in the second field.
    previous: [Option<Shot>; 2],
    previous_timestamp: Option<u64>,
}

impl<F: Filler> Engine<F> {
    pub(super) fn new(
        lists: Arc<Lists>,
        config: &Config,
        timing: Timing,
        filler: F,
        breaker: Breaker,
    ) -> Result<Self> {
        Ok(Self {
            alarm: Alarm::new(lists.clone())?,
            lists,
            breaker,
            filler,
            clock: timing.clock,
            pacing: config.delivery.pacing,
            timestamp: config.delivery.timestamp,
            timecode: config.delivery.timecode.zip(timing.timecode_rate),
            stuck_sequence: config.build.quirks.stuck_sequence,
            cue: Cue::default(),
            sequence_offset: 0,
            previous: [None; 2],
            previous_timestamp: None,
        })
    }

    /// Streams until stopped, or until a fault ends the stream. A last buffer still goes out then.
    pub(super) fn run(&mut self, context: &WorkerContext<'_>) {
        self.clock
            .restart_at(self.clock.tick().start.max(self.lists.started_at()));
        while let Ok(ControlFlow::Continue(())) = self.step(context) {
            self.clock.advance();
        }
    }

    fn step(&mut self, context: &WorkerContext<'_>) -> Result<ControlFlow<()>, Stopped> {
        let tick = self.clock.tick();
        if self.pacing == Pacing::Unpaced {
            context.check()?;
            self.clock.restart_at(sys::now());
        } else {
            context.sleep_until(tick.start + (tick.end - tick.start) / HEAD_START)?;
        }
        if tick.first && self.begin_frame(context)?.is_break() {
            return Ok(ControlFlow::Break(()));
        }

        let tick = self.clock.tick();
        let buffer = if self.cue.effects.drop {
            context.sleep_until(tick.end)?;
            None
        } else {
            self.lists.take(
                context,
                (self.pacing == Pacing::Realtime).then_some(tick.end),
            )?
        };
        let Some(buffer) = buffer else {
            self.lists.card.stats.add(Counter::Dropped, 1);
            return Ok(ControlFlow::Continue(()));
        };

        let parcel = self.pack(buffer, tick);
        let last = parcel.outcome.last;
        self.lists.send(parcel, &mut self.alarm);
        Ok(if last {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        })
    }

    /// Gets the frame's cue, and carries out what in it needs no buffer.
    fn begin_frame(&mut self, context: &WorkerContext<'_>) -> Result<ControlFlow<()>, Stopped> {
        let tick = self.clock.tick();
        let earlier = self.cue.effects;
        self.cue = self.lists.card.cue(tick.frame);
        let effects = &mut self.cue.effects;
        // The end of the stream was lost with its frame, and is too important for that.
        if earlier.last {
            (effects.last, effects.empty) = (true, earlier.empty);
        }
        match self.cue.no_signal {
            Some(NoSignal::Stall) => effects.drop = true,
            Some(NoSignal::Error) => effects.error = true,
            Some(NoSignal::Last) => (effects.last, effects.empty) = (true, true),
            Some(NoSignal::Slate) | None => {}
        }
        if let Some(number) = effects.sequence {
            self.sequence_offset = number.wrapping_sub(tick.frame as u32);
        }
        match effects.stall {
            Some(None) => return Ok(ControlFlow::Break(())),
            Some(Some(milliseconds)) => {
                self.clock
                    .restart_at(tick.start + u64::from(milliseconds) * MILLISECOND);
                context.sleep_until(self.clock.tick().start)?;
            }
            None => {}
        }
        if effects.fatal || effects.unplug {
            self.break_down(context)?;
            return Ok(ControlFlow::Break(()));
        }
        Ok(ControlFlow::Continue(()))
    }

    /// Fails the queue or unplugs the card, at the moment when the frame would have come.
    fn break_down(&self, context: &WorkerContext<'_>) -> Result<(), Stopped> {
        context.sleep_until(self.clock.tick().end)?;
        // Either hides the frames that have not been dequeued yet, and these pacings lose none.
        if self.pacing != Pacing::Realtime {
            self.lists.drain(context)?;
        }
        if self.cue.effects.unplug {
            self.lists.card.request_unplug();
            return Ok(());
        }
        while self.breaker.try_trip().is_err() {
            context.sleep_until(sys::now() + MILLISECOND / 10)?;
        }
        Ok(())
    }

    /// Fills `buffer` for `tick`, and works out what is to be said of it.
    fn pack(&mut self, mut buffer: Buffer, tick: Tick) -> Parcel {
        let Cue {
            effects,
            seed,
            no_signal,
        } = self.cue;
        let (time, due) = match (self.pacing, self.timestamp) {
            (Pacing::Unpaced, _) => (sys::now(), 0),
            (_, TimestampSource::StartOfExposure) => (tick.start, tick.end),
            (_, TimestampSource::EndOfFrame) => (tick.end, tick.end),
        };

        let frame = Frame {
            halves: self.halves(
                Shot {
                    frame: tick.frame,
                    time,
                },
                tick.first,
            ),
            first: tick.first,
            has_signal: no_signal.is_none(),
            seed,
        };
        let planes = buffer.planes();
        let filled = if effects.empty {
            Ok(Filled::default())
        } else {
            self.filler.fill(&planes, &frame)
        };
        let error = effects.error || filled.is_err();
        let Filled { payload, keyframe } = filled.unwrap_or_default();
        if effects.corrupt {
            damage::corrupt(&payload, &planes, mix([seed, tick.frame]));
        }

        let outcome = Outcome {
            payload: damage::claimed_payload(&payload, &planes, &effects),
            sequence: if self.stuck_sequence {
                0
            } else {
                self.sequence_offset.wrapping_add(tick.frame as u32)
            },
            timestamp: self.claimed_timestamp(time),
            field: self.filler.field(tick.first),
            timecode: self.timecode.map(|(start, rate)| {
                let Timecode {
                    time,
                    drop_frame,
                    color_frame,
                    user_bits,
                } = start.after(tick.frame, rate);
                buffer::Timecode {
                    rate,
                    time,
                    drop_frame,
                    color_frame,
                    user_bits,
                }
            }),
            keyframe,
            error,
            last: effects.last && (tick.last || effects.empty),
        };
        Parcel {
            buffer,
            outcome,
            due,
        }
    }

    /// Returns what the halves of the buffer for `shot` are to show.
    fn halves(&mut self, shot: Shot, first: bool) -> [Shot; 2] {
        let latest = &mut self.previous[usize::from(!first)];
        let previous = latest.unwrap_or(shot);
        let shown = *latest.insert(if self.cue.effects.repeat {
            previous
        } else {
            shot
        });
        [
            shown,
            if self.cue.effects.tear {
                previous
            } else {
                shown
            },
        ]
    }

    fn claimed_timestamp(&mut self, time: u64) -> u64 {
        let timestamp = match self.cue.effects.timestamp {
            None => time,
            Some(Timestamp::Zero) => 0,
            Some(Timestamp::Repeat) => self.previous_timestamp.unwrap_or(time),
            Some(Timestamp::Offset(microseconds)) => {
                time.saturating_add_signed(microseconds.saturating_mul(1000))
            }
        };
        *self.previous_timestamp.insert(timestamp)
    }
}
