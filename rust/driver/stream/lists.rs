// SPDX-License-Identifier: GPL-2.0

//! The buffers of a stream that its worker is not filling.

use crate::{
    driver::{card::Card, stats::Counter},
    media::{
        buffer::{Buffer, Outcome},
        queue::MAX_BUFFERS,
    },
    sys::{self, Alarm, Ring, Stopped, Worker, WorkerContext},
};
use core::mem;
use kernel::{
    prelude::*,
    sync::{new_mutex, new_spinlock_irq, Arc, Mutex, SpinLockIrq},
};

/// A filled buffer that waits for its moment.
pub(super) struct Parcel {
    pub(super) buffer: Buffer,
    pub(super) outcome: Outcome,
    pub(super) due: u64,
}

struct Incoming {
    /// Empty buffers and when they came, oldest first.
    buffers: KVec<(Buffer, u64)>,
    /// The buffers that were filled and that user space has not dequeued.
    unclaimed: usize,
    /// The worker wants to be woken when either changes. Mostly it sleeps by the clock instead.
    watched: bool,
    started_at: u64,
}

/// Both lists have room for every buffer of the queue, so that streaming allocates nothing.
#[pin_data]
pub(super) struct Lists {
    pub(super) card: Arc<Card>,
    #[pin]
    incoming: Mutex<Incoming>,
    /// Earliest first.
    #[pin]
    outgoing: SpinLockIrq<KVec<Parcel>>,
}

impl Lists {
    pub(super) fn new(card: Arc<Card>) -> Result<Arc<Self>> {
        let incoming = Incoming {
            buffers: KVec::with_capacity(MAX_BUFFERS, GFP_KERNEL)?,
            unclaimed: 0,
            watched: false,
            started_at: 0,
        };
        let outgoing = KVec::with_capacity(MAX_BUFFERS, GFP_KERNEL)?;
        let lists = pin_init!(Self {
            card,
            incoming <- new_mutex!(incoming, "Lists::incoming"),
            outgoing <- new_spinlock_irq!(outgoing, "Lists::outgoing"),
        });
        Arc::pin_init(lists, GFP_KERNEL)
    }

    fn change(&self, worker: &Worker, change: impl FnOnce(&mut Incoming)) {
        let mut incoming = self.incoming.lock();
        change(&mut incoming);
        if mem::take(&mut incoming.watched) {
            worker.wake();
        }
    }

    pub(super) fn add(&self, buffer: Buffer, worker: &Worker) {
        // One too many would be dropped, and so go back as an error.
        self.change(worker, |incoming| {
            drop(incoming.buffers.push_within_capacity((buffer, sys::now())))
        });
    }

    pub(super) fn note_dequeue(&self, worker: &Worker) {
        self.change(worker, |incoming| {
            incoming.unclaimed = incoming.unclaimed.saturating_sub(1)
        });
    }

    pub(super) fn mark_start(&self) {
        self.incoming.lock().started_at = sys::now();
    }

    pub(super) fn started_at(&self) -> u64 {
        self.incoming.lock().started_at
    }

    /// Sleeps until `look` finds something, or the deadline has passed.
    fn wait_for<T>(
        &self,
        context: &WorkerContext<'_>,
        deadline: Option<u64>,
        look: impl Fn(&mut Incoming) -> Option<T>,
    ) -> Result<Option<T>, Stopped> {
        loop {
            let mut incoming = self.incoming.lock();
            let late = deadline.is_some_and(|deadline| sys::now() >= deadline);
            let found = look(&mut incoming);
            incoming.watched = found.is_none() && !late;
            if !incoming.watched {
                return Ok(found);
            }
            drop(incoming);
            context.sleep(deadline)?;
        }
    }

    /// Takes the oldest buffer, if it comes before the deadline.
    ///
    /// What counts is when the buffer was queued, not when the worker looks. So a frame is lost only
    /// for want of a buffer, never because the worker was late.
    pub(super) fn take(
        &self,
        context: &WorkerContext<'_>,
        deadline: Option<u64>,
    ) -> Result<Option<Buffer>, Stopped> {
        self.wait_for(context, deadline, |incoming| {
            let (_, queued_at) = incoming.buffers.first()?;
            if deadline.is_some_and(|deadline| *queued_at >= deadline) {
                return None;
            }
            incoming.unclaimed += 1;
            incoming.buffers.remove(0).ok().map(|(buffer, _)| buffer)
        })
    }

    /// Sleeps until user space has dequeued every buffer that was taken.
    pub(super) fn drain(&self, context: &WorkerContext<'_>) -> Result<(), Stopped> {
        self.wait_for(context, None, |incoming| {
            (incoming.unclaimed == 0).then_some(())
        })
        .map(drop)
    }

    /// Has `parcel` completed when it is due. The worker sends it only once earlier ones are due.
    pub(super) fn send(&self, parcel: Parcel, alarm: &mut Alarm<Self>) {
        let due = parcel.due;
        drop(self.outgoing.lock().push_within_capacity(parcel));
        self.ring();
        if !self.outgoing.lock().is_empty() {
            alarm.set(due);
        }
    }
}

impl Ring for Lists {
    /// Completes the buffers that are due.
    fn ring(&self) {
        let mut outgoing = self.outgoing.lock();
        let now = sys::now();
        while outgoing.first().is_some_and(|parcel| parcel.due <= now) {
            let Ok(Parcel {
                buffer, outcome, ..
            }) = outgoing.remove(0)
            else {
                break;
            };
            self.card.stats.add(Counter::Delivered, 1);
            self.card.stats.add(Counter::Errors, outcome.error.into());
            buffer.complete(&outcome);
        }
    }
}
