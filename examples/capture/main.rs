// SPDX-License-Identifier: GPL-2.0

//! Captures from `/dev/video0` in whatever mode the source sends, until the card is unplugged.

use std::time::Duration;
use v4l2::{sys::V4L2_EVENT_SOURCE_CHANGE, Device, Errno, PollFlags, Result, Stream};

/// Prints the size of each frame, until the source changes.
fn capture_one_mode(device: &Device) -> Result<()> {
    device.set_timings(device.query_timings()?)?;
    let (width, height) = device.format()?.size;
    let mut stream = Stream::start(device, 4)?;
    loop {
        let ready = device.poll(PollFlags::POLLIN | PollFlags::POLLPRI, Duration::MAX)?;
        if ready == PollFlags::POLLPRI {
            return device.event().map(drop);
        }
        stream.dequeue()?;
        println!("{width}x{height}");
        stream.release()?;
    }
}

fn main() -> Result<()> {
    let device = Device::open("/dev/video0")?;
    device.subscribe(V4L2_EVENT_SOURCE_CHANGE, 0)?;
    loop {
        match capture_one_mode(&device) {
            Err(Errno::ENODEV) => break,
            other => other?,
        }
    }
    println!("unplugged");
    Ok(())
}
