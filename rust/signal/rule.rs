// SPDX-License-Identifier: GPL-2.0

//! Fault rules, and how they are written.
//!
//! Users keep rules in files, so every form that was ever accepted has to stay so, and to choose
//! the same frames.

mod parse;

pub use parse::{statements, Statement, Written};

use super::{
    source::{Signal, Source},
    text::Thousandths,
};
use core::fmt;

/// The frames that a rule is for, counted from 0 at each start of the stream.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum When {
    /// From the first to the second, which may be the same.
    Range(u32, u32),
    /// This and all after it.
    From(u32),
    /// The first, and then one in every so many.
    Every(u32, u32),
    /// This many in a hundred, chosen by the seed.
    Percent(Thousandths),
    /// The one after the rule is written.
    Next,
}

/// A wrong timestamp.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Timestamp {
    /// 0.
    Zero,
    /// That of the previous buffer.
    Repeat,
    /// Off by this many microseconds.
    Offset(i64),
}

/// What happens to a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// It is flagged as an error.
    Error,
    /// It is flagged as an error, and has no data.
    Empty,
    /// Its data is cut to this many bytes.
    Short(u32),
    /// It claims to fill its buffer.
    Pad,
    /// Some of its bytes are wrong.
    Corrupt,
    /// Its lower half is from the previous frame.
    Tear,
    /// It shows the previous picture.
    Repeat,
    /// It is lost.
    Drop,
    /// It comes this many milliseconds late, or never.
    Stall(Option<u32>),
    /// Its timestamp is wrong.
    Timestamp(Timestamp),
    /// Its sequence number is this, and later ones follow on.
    Sequence(u32),
    /// It ends the stream.
    Last {
        /// It has no data.
        empty: bool,
    },
    /// The queue fails instead.
    Fatal,
    /// The card is unplugged instead.
    Unplug,
    /// The signal changes first.
    Signal(Signal),
    /// The source changes first.
    Source(Source),
}

crate::keywords! {
    /// An ioctl that a rule can fail.
    pub enum Call {
        /// `VIDIOC_REQBUFS`.
        RequestBuffers = "reqbufs",
        /// `VIDIOC_QBUF`.
        QueueBuffer = "qbuf",
        /// `VIDIOC_STREAMON`.
        StreamOn = "streamon",
    }
}

/// An error number, from 1 to 133.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Errno(pub u8);

/// The errors that drivers are known to give. Others are written as numbers.
#[rustfmt::skip]
const ERRNO_NAMES: [(&str, u8); 26] = [
    ("EPERM", 1), ("ENOENT", 2), ("EINTR", 4), ("EIO", 5), ("ENXIO", 6), ("E2BIG", 7), ("EAGAIN", 11),
    ("ENOMEM", 12), ("EACCES", 13), ("EFAULT", 14), ("EBUSY", 16), ("ENODEV", 19), ("EINVAL", 22),
    ("ENOTTY", 25), ("ENOSPC", 28), ("EPIPE", 32), ("ERANGE", 34), ("ENOLCK", 37), ("EBADR", 53),
    ("ENODATA", 61), ("ENOLINK", 67), ("EPROTO", 71), ("EOVERFLOW", 75), ("ENOBUFS", 105),
    ("ESHUTDOWN", 108), ("ETIMEDOUT", 110),
];

/// One rule.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Rule {
    /// Does something to some frames.
    Frames(When, Action),
    /// Fails the next such call.
    Fail(Call, Errno),
}

impl fmt::Display for When {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Range(first, last) if first == last => write!(out, "{first}"),
            Self::Range(first, last) => write!(out, "{first}-{last}"),
            Self::From(first) => write!(out, "{first}+"),
            Self::Every(first, step) => write!(out, "{first}/{step}"),
            Self::Percent(share) => write!(out, "{share}%"),
            Self::Next => out.write_str("next"),
        }
    }
}

impl fmt::Display for Action {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Error => out.write_str("error"),
            Self::Empty => out.write_str("empty"),
            Self::Short(bytes) => write!(out, "short {bytes}"),
            Self::Pad => out.write_str("pad"),
            Self::Corrupt => out.write_str("corrupt"),
            Self::Tear => out.write_str("tear"),
            Self::Repeat => out.write_str("repeat"),
            Self::Drop => out.write_str("drop"),
            Self::Stall(None) => out.write_str("stall"),
            Self::Stall(Some(milliseconds)) => write!(out, "stall {milliseconds}"),
            Self::Timestamp(Timestamp::Zero) => out.write_str("timestamp zero"),
            Self::Timestamp(Timestamp::Repeat) => out.write_str("timestamp repeat"),
            Self::Timestamp(Timestamp::Offset(microseconds)) => {
                write!(out, "timestamp {microseconds:+}")
            }
            Self::Sequence(number) => write!(out, "sequence {number}"),
            Self::Last { empty: false } => out.write_str("last"),
            Self::Last { empty: true } => out.write_str("last empty"),
            Self::Fatal => out.write_str("fatal"),
            Self::Unplug => out.write_str("unplug"),
            Self::Signal(signal) => write!(out, "signal {signal}"),
            Self::Source(source) => write!(out, "source {source}"),
        }
    }
}

impl fmt::Display for Rule {
    /// Writes the rule's canonical form, which is at most 60 bytes long.
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Frames(when, action) => write!(out, "{when} {action}"),
            Self::Fail(call, Errno(errno)) => {
                match ERRNO_NAMES.iter().find(|entry| entry.1 == *errno) {
                    Some((name, _)) => write!(out, "{call} fail {name}"),
                    None => write!(out, "{call} fail {errno}"),
                }
            }
        }
    }
}
