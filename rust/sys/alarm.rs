// SPDX-License-Identifier: GPL-2.0

//! A one-shot hrtimer that can be set again and again.

use kernel::{
    impl_has_hr_timer,
    prelude::*,
    sync::{Arc, ArcBorrow},
    time::{
        hrtimer::{
            AbsoluteMode, ArcHrTimerHandle, HrTimer, HrTimerCallback, HrTimerCallbackContext,
            HrTimerExpires, HrTimerPointer, HrTimerRestart,
        },
        Delta, Instant, Monotonic,
    },
};

/// What an [`Alarm`] does when it goes off.
pub trait Ring: Send + Sync + 'static {
    /// Called in interrupt context: it must not sleep.
    fn ring(&self);
}

#[pin_data]
struct Timer<T: Ring> {
    #[pin]
    timer: HrTimer<Self>,
    target: Arc<T>,
}

impl_has_hr_timer! {
    impl{T: Ring} HasHrTimer<Self> for Timer<T> {
        mode: AbsoluteMode<Monotonic>,
        field: self.timer,
    }
}

impl<T: Ring> HrTimerCallback for Timer<T> {
    type Pointer<'a> = Arc<Self>;

    fn run(this: ArcBorrow<'_, Self>, _: HrTimerCallbackContext<'_, Self>) -> HrTimerRestart {
        this.target.ring();
        HrTimerRestart::NoRestart
    }
}

/// Rings a `T` at a deadline. Dropping it cancels that, and waits for a ring in progress.
pub struct Alarm<T: Ring> {
    timer: Arc<Timer<T>>,
    armed: Option<ArcHrTimerHandle<Timer<T>>>,
}

impl<T: Ring> Alarm<T> {
    /// Makes an alarm that is not set.
    pub fn new(target: Arc<T>) -> Result<Self> {
        let timer = pin_init!(Timer { timer <- HrTimer::new(), target });
        Ok(Self {
            timer: Arc::pin_init(timer, GFP_KERNEL)?,
            armed: None,
        })
    }

    /// Replaces the deadline. This never allocates.
    pub fn set(&mut self, deadline: u64) {
        // Dropping a handle cancels the timer, so the old one has to go first.
        self.armed = None;
        let now = Instant::<Monotonic>::now();
        let wait = i64::try_from(deadline).unwrap_or(i64::MAX) - now.as_nanos();
        self.armed = Some(self.timer.clone().start(now + Delta::from_nanos(wait)));
    }
}
