// SPDX-License-Identifier: GPL-2.0

//! A baseline JPEG encoder (ITU-T T.81).
//!
//! Each strip of eight lines is a restart interval, so its bytes depend on nothing outside it. A
//! strip that shows what a recent one did is copied instead of encoded.

mod block;
mod huffman;

use super::{lines::Lines, render::Target, view::View, Allocator};
use crate::random::mix;
use block::{Block, Coefficients, QUANTIZER};
use core::ops::Range;
use huffman::{BitWriter, Tables, CHROMA, LUMA};

/// The lines in a strip.
const STRIP: u32 = 8;
/// The bytes of a pixel that the encoder is fed: Y', Cb and Cr.
const PIXEL: usize = 3;
/// The encoded strips that are kept.
const KEPT: usize = 16;

/// An encoded strip.
#[derive(Clone, Copy, Default)]
struct Kept {
    /// A hash of what it shows, if it is worth finding again.
    identity: Option<u64>,
    length: usize,
    /// The number of the strip for which it was last used.
    used: u64,
}

/// What the encoder remembers of a component.
#[derive(Clone, Copy)]
struct Previous {
    block: Block,
    coefficients: Coefficients,
}

pub(super) struct Encoder<A: Allocator> {
    size: (u32, u32),
    subsampled: bool,
    /// The bytes of a line, with its last pixel repeated to fill the widest unit.
    pitch: usize,
    /// The strip being encoded.
    pixels: A::Array<u8>,
    /// The latest block of each component. Patterns repeat theirs many times over.
    previous: A::Array<Previous>,
    kept: A::Array<Kept>,
    /// Room for the bytes of each of `kept`.
    encoded: A::Array<u8>,
    strips: u64,
    /// The bytes of this picture so far.
    length: usize,
}

impl<A: Allocator> Encoder<A> {
    pub(super) fn new(size: (u32, u32)) -> Result<Self, A::Error> {
        let width = (size.0 as usize).next_multiple_of(16);
        let pitch = PIXEL * width;
        let block = [[0; 8]; 8];
        Ok(Self {
            size,
            subsampled: false,
            pitch,
            pixels: A::filled(0, pitch * STRIP as usize)?,
            previous: A::filled(
                Previous {
                    block,
                    coefficients: Coefficients::of(&block),
                },
                3,
            )?,
            kept: A::filled(Kept::default(), KEPT)?,
            encoded: A::filled(0, 2 * width * STRIP as usize * KEPT)?,
            strips: 0,
            length: 0,
        })
    }

    fn put<T: Target>(&mut self, target: &mut T, parts: &[&[u8]]) -> Result<(), T::Error> {
        for part in parts {
            target.write(0, self.length, part)?;
            self.length += part.len();
        }
        Ok(())
    }

    fn segment<T: Target>(
        &mut self,
        target: &mut T,
        marker: u8,
        parts: &[&[u8]],
    ) -> Result<(), T::Error> {
        let length = 2 + parts.iter().map(|part| part.len()).sum::<usize>();
        self.put(target, &[&[0xff, marker], &(length as u16).to_be_bytes()])?;
        self.put(target, parts)
    }

    /// Writes the headers. If the settings have `changed`, nothing that was kept holds any more.
    pub(super) fn begin<T: Target>(
        &mut self,
        subsampled: bool,
        changed: bool,
        target: &mut T,
    ) -> Result<(), T::Error> {
        if changed {
            self.kept.fill(Kept::default());
        }
        self.subsampled = subsampled;
        let luma_blocks = if subsampled { 0x21 } else { 0x11 };
        let [width, height, units] =
            [self.size.0, self.size.1, self.units()].map(|value| (value as u16).to_be_bytes());
        self.length = 0;
        self.put(target, &[&[0xff, 0xd8]])?;
        // JFIF 1.01, with square pixels and no thumbnail.
        self.segment(target, 0xe0, &[b"JFIF\0", &[1, 1, 0, 0, 1, 0, 1, 0, 0]])?;
        self.segment(target, 0xdb, &[&[0], &QUANTIZER, &[1], &QUANTIZER])?;
        // Three components of 8 bits, each with its blocks across and down in a unit, and its quantiser.
        self.segment(
            target,
            0xc0,
            &[
                &[8],
                &height,
                &width,
                &[3, 1, luma_blocks, 0, 2, 0x11, 1, 3, 0x11, 1],
            ],
        )?;
        for (number, Tables { dc, ac }) in [(0, &LUMA), (1, &CHROMA)] {
            self.segment(target, 0xc4, &[&[number], &dc.counts, &dc.symbols])?;
            self.segment(target, 0xc4, &[&[0x10 | number], &ac.counts, &ac.symbols])?;
        }
        self.segment(target, 0xdd, &[&units])?;
        // One scan of all components and all coefficients.
        self.segment(target, 0xda, &[&[3, 1, 0x00, 2, 0x11, 3, 0x11, 0, 63, 0]])
    }

    /// Writes the strips that start within `range`, which starts with one.
    pub(super) fn encode<T: Target>(
        &mut self,
        lines: &mut Lines<A>,
        view: &View,
        range: Range<u32>,
        target: &mut T,
    ) -> Result<(), T::Error> {
        for top in range.step_by(STRIP as usize) {
            if let Some(previous) = (top / STRIP).checked_sub(1) {
                self.put(target, &[&[0xff, 0xd0 + (previous % 8) as u8]])?;
            }
            let slot = self.strip(lines, view, top);
            let bytes = &self.encoded[self.room(slot)][..self.kept[slot].length];
            target.write(0, self.length, bytes)?;
            self.length += bytes.len();
        }
        Ok(())
    }

    /// Ends the picture and returns its length.
    pub(super) fn finish<T: Target>(&mut self, target: &mut T) -> Result<u32, T::Error> {
        self.put(target, &[&[0xff, 0xd9]])?;
        Ok(self.length as u32)
    }

    /// Returns the minimum coded units in a strip.
    fn units(&self) -> u32 {
        self.size.0.div_ceil(8 << u32::from(self.subsampled))
    }

    /// A strip and its marker may take two bytes a pixel, which is what the layout allows for.
    fn room(&self, slot: usize) -> Range<usize> {
        let length = self.encoded.len() / KEPT;
        slot * length..(slot + 1) * length - 2
    }

    /// Returns the slot that holds the strip from line `top`, after encoding it if need be.
    fn strip(&mut self, lines: &mut Lines<A>, view: &View, top: u32) -> usize {
        let last = self.size.1 - 1;
        let rows = (top..top + STRIP).map(|line| view.band(line.min(last)).0);
        let mut lasting = true;
        let identity = mix(rows
            .clone()
            .inspect(|row| lasting &= row.is_lasting())
            .map(|row| row.identity()));
        self.strips += 1;

        if let Some(slot) = self
            .kept
            .iter()
            .position(|kept| kept.identity == Some(identity))
        {
            self.kept[slot].used = self.strips;
            return slot;
        }
        for (index, row) in rows.enumerate() {
            let [(_, bytes), ..] = lines.get(view, &row, &(0..self.size.0));
            let (line, rest) =
                self.pixels[index * self.pitch..][..self.pitch].split_at_mut(bytes.len());
            line.copy_from_slice(bytes);
            for (byte, last) in rest
                .iter_mut()
                .zip(bytes[bytes.len() - PIXEL..].iter().cycle())
            {
                *byte = *last;
            }
        }
        let slot = (0..KEPT)
            .min_by_key(|&slot| self.kept[slot].used)
            .unwrap_or(0);
        // No pattern comes near the limit, and without detail no picture at all can.
        let length = self
            .encode_strip(slot, true)
            .or_else(|| self.encode_strip(slot, false));
        self.kept[slot] = Kept {
            identity: lasting.then_some(identity),
            length: length.unwrap_or(0),
            used: if lasting { self.strips } else { 0 },
        };
        slot
    }

    /// Encodes `pixels` into `slot` and returns the length, unless there is no room.
    fn encode_strip(&mut self, slot: usize, detail: bool) -> Option<usize> {
        // The component of each block of a unit, its first pixel, and the step to its next.
        let (unit_width, blocks): (_, &[(usize, usize, usize)]) = match self.subsampled {
            true => (16, &[(0, 0, 1), (0, 8, 1), (1, 0, 2), (2, 0, 2)]),
            false => (8, &[(0, 0, 1), (1, 0, 1), (2, 0, 1)]),
        };
        let units = self.units() as usize;
        let room = self.room(slot);
        let mut writer = BitWriter::new(&mut self.encoded[room]);
        let mut predictions = [0; 3];
        for left in (0..units).map(|unit| unit * unit_width) {
            for &(component, first, step) in blocks {
                let mut block: Block = [[0; 8]; 8];
                for (index, samples) in block.iter_mut().enumerate() {
                    let line =
                        &self.pixels[index * self.pitch + (left + first) * PIXEL + component..];
                    *samples = core::array::from_fn(|column| line[column * step * PIXEL]);
                }
                let previous = &mut self.previous[component];
                if previous.block != block {
                    *previous = Previous {
                        block,
                        coefficients: Coefficients::of(&block),
                    };
                }
                let coefficients = &previous.coefficients;
                let tables = if component == 0 { &LUMA } else { &CHROMA };
                let alternating = if detail {
                    coefficients.alternating()
                } else {
                    &[]
                };
                writer.block(
                    tables,
                    coefficients.direct() - predictions[component],
                    alternating,
                );
                predictions[component] = coefficients.direct();
            }
        }
        writer.finish()
    }
}
