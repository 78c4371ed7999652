// SPDX-License-Identifier: GPL-2.0

//! Puts the buffers of an output node on its cable.

use super::{Output, Wire};
use crate::{
    driver::{
        cable::Transmission,
        config::Pacing,
        controls::AV_MUTE,
        input::Raster,
        snapshot::{Pool, Snapshot},
        stream::{Filled, Filler, Frame},
    },
    media::{buffer::Buffer, format::Field},
    signal::clock::Tick,
    sys::{self, Stopped, WorkerContext},
};
use kernel::{prelude::*, sync::Arc};

pub(super) struct Transmitter {
    output: Arc<Output>,
    raster: Raster,
    /// No picture goes out unless a consumer takes it.
    patient: bool,
    pool: Arc<Pool>,
    /// The latest picture in the first and in the second field, to repeat for want of a buffer.
    latest: [Option<Arc<Snapshot>>; 2],
}

impl Transmitter {
    pub(super) fn new(output: Arc<Output>, wire: &Wire, pacing: Pacing) -> Result<Self> {
        Ok(Self {
            pool: Pool::new(wire.layout())?,
            output,
            raster: Raster::of(&wire.timings),
            patient: pacing != Pacing::Realtime,
            latest: [None, None],
        })
    }

    /// Sends the latest picture for `tick`, if there is one, and returns its field.
    fn transmit(&self, context: &WorkerContext, tick: Tick) -> Result<Option<Field>, Stopped> {
        let Some(picture) = self.latest[usize::from(!tick.first)].clone() else {
            return Ok(None);
        };
        let field = match picture.submission().field {
            Field::ANY => self.raster.field(tick.first),
            field => field,
        };
        let muted = self.output.controls.lock().get(AV_MUTE) == Some(1);
        self.output.cable.send(
            context,
            Transmission {
                picture,
                field,
                tick,
                muted,
            },
            self.patient,
        )?;
        Ok(Some(field))
    }
}

impl Drop for Transmitter {
    fn drop(&mut self) {
        self.output.cable.hang_up();
        // This fails only once the card has no receiver left to tell.
        let _ = self.output.set_live(false);
    }
}

impl Filler for Transmitter {
    fn field(&self, first: bool) -> Field {
        self.raster.field(first)
    }

    fn fill(
        &mut self,
        context: &WorkerContext,
        buffer: &mut Buffer,
        frame: &Frame,
    ) -> Result<Filled> {
        let mut picture = self.pool.snapshot(buffer.submission())?;
        picture.append(buffer)?;
        let picture = Arc::new(picture, GFP_KERNEL)?;
        if self.latest.iter().all(Option::is_none) {
            self.output.set_live(true)?;
        }
        self.latest[usize::from(!frame.tick.first)] = Some(picture);
        Ok(Filled {
            field: self.transmit(context, frame.tick)?,
            timestamp: self.patient.then(|| frame.time.max(sys::now())),
            ..Filled::default()
        })
    }

    fn skip(&mut self, context: &WorkerContext, tick: Tick) -> Result<(), Stopped> {
        self.transmit(context, tick).map(drop)
    }
}
