// SPDX-License-Identifier: GPL-2.0

mod card;
pub mod libv4lconvert;
pub mod modes;
mod producer;

pub use card::{Card, ROOT};
pub use producer::{cabled, converter, noise, set_up, Producer};
pub use std::{thread::sleep, time::Duration};
pub use v4l2::{fourcc, now, request, sys::*, Buffer, Device, Errno, Format, PollFlags, Stream};

use std::process::{Command, Output};

pub const HORIZONTAL_MOTION: u32 = 0x0098_e000;
pub const VERTICAL_MOTION: u32 = 0x0098_e001;
pub const TEXT_OVERLAY: u32 = 0x0098_e002;
pub const FRAME_STAMP: u32 = 0x0098_e003;
pub const AV_MUTE: u32 = 0x0098_e004;
pub const APPLY_METADATA: u32 = 0x0098_e005;

/// The bytes in a frame of [`Card::small`].
pub const SMALL_BYTES: u32 = 128 * 96 * 2;

pub const fn ms(milliseconds: u64) -> Duration {
    Duration::from_millis(milliseconds)
}

/// Asserts that two times agree to the microsecond, which is what a timestamp resolves.
#[track_caller]
pub fn assert_same_time(measured: Duration, expected: Duration) {
    assert!(
        measured.abs_diff(expected) <= Duration::from_micros(1),
        "{measured:?} is not {expected:?}"
    );
}

pub fn try_shell(script: &str) -> Output {
    Command::new("bash")
        .args(["-eo", "pipefail", "-c", script])
        .output()
        .unwrap()
}

/// Runs a script that has to succeed, and returns all that it prints.
#[track_caller]
pub fn shell(script: &str) -> String {
    let output = try_shell(&format!("exec 2>&1; {script}"));
    let text = String::from_utf8_lossy(&output.stdout).into_owned();
    assert!(output.status.success(), "{script}\n{text}");
    text
}

/// Returns the contents of a file, which it removes.
pub fn take_file(path: &str) -> Vec<u8> {
    let bytes = std::fs::read(path).unwrap();
    std::fs::remove_file(path).unwrap();
    bytes
}

pub fn take(stream: &mut Stream<'_>, count: usize) -> Vec<Buffer> {
    (0..count).map(|_| stream.dequeue().unwrap()).collect()
}

/// Streams for `count` buffers.
pub fn capture(device: &Device, count: usize) -> Vec<Buffer> {
    take(&mut Stream::start(device, 4).unwrap(), count)
}

/// Returns the next buffer's payload, its planes one after the other.
pub fn next_picture(stream: &mut Stream<'_>) -> Vec<u8> {
    let buffer = stream.dequeue().unwrap();
    stream.payload(&buffer).concat()
}

pub fn pictures(device: &Device, count: usize) -> Vec<Vec<u8>> {
    let mut stream = Stream::start(device, 4).unwrap();
    (0..count).map(|_| next_picture(&mut stream)).collect()
}

pub fn picture(device: &Device) -> Vec<u8> {
    pictures(device, 1).remove(0)
}

pub fn sequences(buffers: &[Buffer]) -> Vec<u32> {
    buffers.iter().map(|buffer| buffer.sequence).collect()
}

/// Returns the sequence numbers of the buffers that have `flag`.
pub fn flagged(buffers: &[Buffer], flag: u32) -> Vec<u32> {
    buffers
        .iter()
        .filter(|buffer| buffer.has(flag))
        .map(|buffer| buffer.sequence)
        .collect()
}

/// Returns whether a buffer comes within `time`.
pub fn delivers_within(device: &Device, time: Duration) -> bool {
    !device.poll(PollFlags::POLLIN, time).unwrap().is_empty()
}

pub fn has_event(device: &Device) -> bool {
    !device
        .poll(PollFlags::POLLPRI, Duration::ZERO)
        .unwrap()
        .is_empty()
}

/// Asks for a pixel format with no padding, at the current size.
pub fn use_format(device: &Device, code: &[u8; 4]) -> Format {
    let wanted = Format {
        fourcc: fourcc(code),
        size: device.format().unwrap().size,
        ..Format::default()
    };
    let format = device.set_format(&wanted).unwrap();
    assert_eq!(format.fourcc, wanted.fourcc);
    format
}

pub fn use_pattern(device: &Device, name: &str) {
    let index = device
        .menu(V4L2_CID_TEST_PATTERN)
        .iter()
        .position(|item| item == name)
        .unwrap();
    device
        .set_control(V4L2_CID_TEST_PATTERN, index as i32)
        .unwrap();
}

/// The 75% bars in 8-bit Y'CbCr, from ITU-R BT.801 and SMPTE RP 219.
#[rustfmt::skip]
pub const BARS_601: [[u8; 3]; 8] = [
    [180, 128, 128], [162, 44, 142], [131, 156, 44], [112, 72, 58],
    [84, 184, 198], [65, 100, 212], [35, 212, 114], [16, 128, 128],
];
#[rustfmt::skip]
pub const BARS_709: [[u8; 3]; 8] = [
    [180, 128, 128], [168, 44, 136], [145, 147, 44], [133, 63, 52],
    [63, 193, 204], [51, 109, 212], [28, 212, 120], [16, 128, 128],
];

/// Returns the bars in R'G'B', with those two codes for a primary that is off and on.
pub fn rgb_bars(off: u8, on: u8) -> [[u8; 3]; 8] {
    [
        b"111", b"110", b"011", b"010", b"101", b"100", b"001", b"000",
    ]
    .map(|bar| bar.map(|digit| if digit == b'1' { on } else { off }))
}

/// Returns a plane of bars, in which each is `count` times the bytes that `group` makes of it.
pub fn bar_plane<const N: usize>(
    bars: [[u8; 3]; 8],
    count: usize,
    lines: usize,
    group: impl Fn([u8; 3]) -> [u8; N],
) -> Vec<u8> {
    bars.map(|bar| group(bar).repeat(count))
        .concat()
        .repeat(lines)
}

/// Returns what [`Producer::send_frame`] sends.
pub fn frame(number: usize) -> Vec<u8> {
    noise(number, SMALL_BYTES as usize)
}

/// Returns a frame of [`Card::small`].
pub fn small_bars() -> Vec<u8> {
    bar_plane(BARS_601, 8, 96, |[y, u, v]| [y, u, y, v])
}
