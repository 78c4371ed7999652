// SPDX-License-Identifier: GPL-2.0

//! How data is put on a line, and taken from it.
//!
//! Each service is a row of equal elements that are high or low: a preamble, and then a few for each
//! bit, from the lowest bit of the first byte on.

use super::{Data, BLANK, SAMPLES};

/// A signal of less than this is noise.
const LEAST_SWING: u8 = 24;

/// A kind of data.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Service {
    /// The two characters of CEA-608.
    Caption,
    /// The 42 bytes of a packet of ETSI EN 300 706.
    Teletext,
    /// The 14 bits of ETSI EN 300 294.
    WideScreen,
}

struct Code {
    /// Samples from the line's sync to the first element.
    start: u32,
    /// So many elements take so many samples.
    pace: (usize, usize),
    high: u8,
    preamble: &'static [u8],
    /// The elements of a one. A zero has their opposites.
    one: &'static [u8],
    bits: usize,
}

impl Code {
    fn elements(&self) -> usize {
        self.preamble.len() + self.bits * self.one.len()
    }

    /// Returns the samples in so many halves of an element, to the nearest.
    fn samples(&self, halves: usize) -> usize {
        (halves * self.pace.1 / self.pace.0.max(1)).div_ceil(2)
    }
}

impl Service {
    fn code(self) -> &'static Code {
        match self {
            // From 10.5 µs, with 32 bits to a line's time, at half of white.
            Self::Caption => &Code {
                start: 284,
                pace: (64, 1716),
                high: 130,
                preamble: b"1010101010101000011",
                one: b"11",
                bits: 16,
            },
            // The middle of the 13th bit is at 12 µs. There are 444 to a line's time, at 66% of white.
            Self::Teletext => &Code {
                start: 275,
                pace: (444, 1728),
                high: 152,
                preamble: b"101010101010101011100100",
                one: b"1",
                bits: 336,
            },
            // From 11 µs, with elements of 200 ns, at 500 of white's 700 mV.
            Self::WideScreen => &Code {
                start: 297,
                pace: (320, 1728),
                high: 160,
                preamble: b"11111000111000111000111000111000111100011110000011111",
                one: b"111000",
                bits: 14,
            },
        }
    }

    /// Draws `data` on a blank line, with upright edges.
    pub fn modulate(self, data: &Data, line: &mut [u8]) {
        let code = self.code();
        let bits = data
            .iter()
            .flat_map(|byte| (0..8).map(move |bit| (byte >> bit) & 1 == 1));
        let coded = bits
            .take(code.bits)
            .flat_map(|bit| code.one.iter().map(move |&one| (one == b'1') == bit));
        let elements = Iterator::chain(code.preamble.iter().map(|&element| element == b'1'), coded);
        let edge = |index| (code.start - SAMPLES.start) as usize + code.samples(2 * index);
        for (index, high) in elements.enumerate() {
            if let Some(samples) = line.get_mut(edge(index)..edge(index + 1)) {
                samples.fill(if high { code.high } else { BLANK });
            }
        }
    }

    /// Reads a line, if it has this service's preamble. Its levels and its start may be any.
    pub fn slice(self, line: &[u8]) -> Option<Data> {
        let code = self.code();
        let (low, high) = (*line.iter().min()?, *line.iter().max()?);
        let threshold = (high - low >= LEAST_SWING).then_some(low + (high - low) / 2)?;
        let start = line.iter().position(|&sample| sample > threshold)?;
        let signal = line.get(start..start + code.samples(2 * code.elements() - 1))?;
        // The edge came between two samples, so the middle of an element is the earlier of two.
        let is_high = |index| {
            let middle = code.samples(2 * index + 1).saturating_sub(1);
            signal.get(middle).is_some_and(|&sample| sample > threshold)
        };
        let mut preamble = code.preamble.iter().enumerate();
        preamble
            .all(|(index, &element)| is_high(index) == (element == b'1'))
            .then(|| {
                core::array::from_fn(|byte| {
                    (8 * byte..code.bits.min(8 * byte + 8))
                        .rev()
                        .fold(0, |bits, bit| {
                            let element =
                                code.preamble.len() + bit * code.one.len() + code.one.len() / 4;
                            (bits << 1) | u8::from(is_high(element))
                        })
                })
            })
    }
}
