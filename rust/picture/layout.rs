// SPDX-License-Identifier: GPL-2.0

//! Where the lines of a picture are in memory.

use super::format::{Content, Model, Packing, PixelFormat, MAX_PLANES};

/// The longest side of a picture.
pub const MAX_SIDE: u32 = 8192;

/// The most bytes from one line to the next, before they are rounded up to a multiple.
pub const MAX_STRIDE: u32 = 65536;

/// Room for a JPEG's headers, and for the markers and rounding of its smallest pictures.
const JPEG_EXTRA: u32 = 1024;

/// One plane of a picture.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Plane {
    /// The memory plane that it is in.
    pub memory: usize,
    /// Where it starts there.
    pub offset: u32,
    /// The bytes from one line to the next.
    pub stride: u32,
    /// The bytes of a line that are not padding.
    pub line_bytes: u32,
    /// It has a line for every two of the picture's.
    pub halved: bool,
    /// The bytes that it takes.
    pub size: u32,
}

/// A picture's format, size and strides.
///
/// # Invariants
///
/// Each side is from 1 to [`MAX_SIDE`]. The planes do not overlap, each stride holds a line, and
/// every memory plane is smaller than 2 GiB.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Layout {
    format: &'static PixelFormat,
    size: (u32, u32),
    planes: [Plane; MAX_PLANES],
}

fn line_bytes(packing: &Packing, width: u32) -> u32 {
    let whole = |field: super::format::Field| field.bits == field.depth;
    if packing
        .fields()
        .any(|field| field.content == Content::Mosaic)
        && packing.fields().all(whole)
    {
        // These come in pairs only because their colours alternate.
        width * u32::from(packing.bytes) / 2
    } else {
        packing.groups(width) * u32::from(packing.bytes)
    }
}

impl Layout {
    /// Returns the layout that is closest to what is asked for.
    ///
    /// `strides` has a wish for each memory plane; each is raised to hold a line, and then to a
    /// multiple of `alignment`.
    pub fn new(
        format: &'static PixelFormat,
        size: (u32, u32),
        strides: &[u32],
        alignment: u16,
    ) -> Self {
        let (width, height) = (size.0.clamp(1, MAX_SIDE), size.1.clamp(1, MAX_SIDE));
        let mut planes = [Plane::default(); MAX_PLANES];
        let mut first = None;
        let mut offset = 0;
        for (index, (plane, packing)) in planes.iter_mut().zip(format.packings()).enumerate() {
            let line_bytes = line_bytes(packing, width);
            let stride = match first {
                // As in `v4l2_fill_pixfmt()`: as many pixels as a line of luma has room for.
                Some(room) if !format.separate => packing.groups(room) * u32::from(packing.bytes),
                _ if format.model == Model::Jpeg => 0,
                _ => {
                    // A wish beyond all reason is taken for none, as an unset field may hold anything.
                    let wish = strides
                        .get(index)
                        .copied()
                        .filter(|&wish| wish <= MAX_STRIDE);
                    let stride = wish.unwrap_or(0).max(line_bytes);
                    // With chroma after it, padding has to be whole pixels, and whole pairs of them.
                    let shared =
                        !format.separate && format.packings().count() > 1 && stride > line_bytes;
                    let unit = if shared {
                        2 * u32::from(packing.bytes)
                    } else {
                        1
                    };
                    round_up(round_up(stride, unit), alignment.into())
                }
            };
            first.get_or_insert(stride / u32::from(packing.bytes).max(1));
            let halved = index > 0 && format.chroma_lines == 2;
            let size = match format.model {
                Model::Jpeg => {
                    2 * width.next_multiple_of(16) * height.next_multiple_of(8) + JPEG_EXTRA
                }
                _ => stride * if halved { height.div_ceil(2) } else { height },
            };
            let memory = if format.separate { index } else { 0 };
            *plane = Plane {
                memory,
                offset,
                stride,
                line_bytes,
                halved,
                size,
            };
            offset += if format.separate { 0 } else { size };
        }
        Self {
            format,
            size: (width, height),
            planes,
        }
    }

    /// Returns the pixel format.
    pub fn format(&self) -> &'static PixelFormat {
        self.format
    }

    /// Returns the width and the height.
    pub fn size(&self) -> (u32, u32) {
        self.size
    }

    /// Returns the planes.
    pub fn planes(&self) -> impl Iterator<Item = &Plane> {
        self.planes.iter().take_while(|plane| plane.size != 0)
    }

    /// Returns the stride and the size of each memory plane.
    pub fn memory_planes(&self) -> impl Iterator<Item = (u32, u32)> + '_ {
        self.planes()
            .filter(|plane| plane.offset == 0)
            .map(|first| {
                let together = self.planes().filter(|plane| plane.memory == first.memory);
                (first.stride, together.map(|plane| plane.size).sum())
            })
    }
}

fn round_up(value: u32, multiple: u32) -> u32 {
    value.checked_next_multiple_of(multiple).unwrap_or(value)
}
