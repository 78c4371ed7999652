// SPDX-License-Identifier: GPL-2.0

//! Says what each line of a picture shows, without touching a pixel.

use super::{
    format::{Model, PixelFormat},
    geometry::{Axis, Mapping},
    overlay::{Cover, Overlay},
    pattern::{Figure, LineKey, Pattern},
    scene::{Font, Moment, Settings},
};
use crate::random::mix;
use core::ops::Range;

/// The pattern's part of a line.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Base {
    /// Nothing: the line is outside the compose rectangle.
    Blank,
    /// A line of the pattern, moved along by this much.
    Pattern(LineKey, u32),
    /// Noise, chosen by this number.
    Noise(u32),
}

/// What one line shows. Under the same settings, equal rows have equal bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Row {
    pub(super) base: Base,
    /// It is a second line of a Bayer mosaic.
    pub(super) odd: bool,
    pub(super) cover: Option<Cover>,
}

impl Row {
    /// Returns a hash of what it shows.
    pub(super) fn identity(&self) -> u64 {
        let base = match self.base {
            Base::Blank => [0, 0],
            Base::Pattern(LineKey { class, place }, shift) => [
                1 | (u64::from(class) << 32),
                (u64::from(place) << 32) | u64::from(shift),
            ],
            Base::Noise(choice) => [2, choice.into()],
        };
        let cover = self.cover.iter().flat_map(Cover::identity);
        mix(Iterator::chain(base.into_iter(), cover))
    }

    /// Returns columns outside of which it shows what `other` does. They start and end with a group
    /// of pixels in any format.
    pub(super) fn difference(&self, other: &Self, width: u32) -> Range<u32> {
        const GROUP: u32 = 4;

        match (&self.cover, &other.cover) {
            _ if self == other => 0..0,
            (Some(cover), Some(other_cover)) if self.base == other.base => {
                let Range { start, end } = cover.difference(other_cover, width);
                start / GROUP * GROUP..end.next_multiple_of(GROUP).min(width)
            }
            _ => 0..width,
        }
    }

    /// Returns whether it is likely to look the same in the next frame.
    pub(super) fn is_lasting(&self) -> bool {
        !matches!(self.base, Base::Noise(_))
    }
}

/// One picture, as rows.
pub(super) struct View {
    pub(super) settings: Settings,
    pub(super) figure: Figure,
    overlay: Overlay,
    pub(super) columns: Mapping,
    lines: Mapping,
    /// How far the pattern has moved along a line, and across the lines.
    shift: (u32, u32),
    bottom_field: bool,
    mosaic: bool,
    noise: u64,
}

impl View {
    pub(super) fn new(
        format: &PixelFormat,
        settings: &Settings,
        moment: &Moment,
        font: &'static Font,
    ) -> Self {
        let figure = Figure::new(settings.pattern, settings.geometry.source_size(), moment);
        let (columns, lines) = settings.geometry.mappings();
        let (along, across) = match columns.axis {
            Axis::X => settings.motion,
            Axis::Y => (settings.motion.1, settings.motion.0),
        };
        Self {
            settings: *settings,
            figure,
            overlay: Overlay::new(settings, moment, font),
            columns,
            lines,
            shift: (
                moment.travel(along, figure.length(columns.axis)),
                moment.travel(across, figure.length(lines.axis)),
            ),
            bottom_field: moment.field.is_some_and(|field| field.bottom),
            mosaic: matches!(format.model, Model::Bayer(_)),
            noise: mix([settings.seed, moment.frame]),
        }
    }

    /// Returns the lines after which a band repeats itself: two in a Bayer mosaic.
    pub(super) fn period(&self) -> u32 {
        1 + u32::from(self.mosaic)
    }

    /// Returns what a line of the buffer shows, and the end of a band of lines from there that show
    /// the same, but for [`Row::odd`].
    pub(super) fn band(&self, line: u32) -> (Row, u32) {
        let geometry = &self.settings.geometry;
        let frame_line = geometry.frame_line(line, self.bottom_field);
        let (base, base_end) = self.base(frame_line);
        let (cells, cells_end) = self.overlay.cells(line);
        let (text, text_end) = self.overlay.text(frame_line);
        let row = Row {
            base,
            odd: self.mosaic && line % 2 == 1,
            cover: cells.or(text),
        };
        let end = geometry.buffer_line(base_end.min(text_end), self.bottom_field);
        (row, end.min(cells_end).max(line + 1))
    }

    /// Returns the base of a line of the frame, and the first such line that may have another.
    fn base(&self, frame_line: u32) -> (Base, u32) {
        let (lines, composed) = (&self.lines, self.lines.range());
        let Some(source) = lines.source_of(frame_line) else {
            return (
                Base::Blank,
                if frame_line < composed.start {
                    composed.start
                } else {
                    u32::MAX
                },
            );
        };
        if self.settings.pattern == Pattern::Noise {
            return (
                Base::Noise(mix([self.noise ^ u64::from(frame_line)]) as u32),
                frame_line + 1,
            );
        }
        let length = self.figure.length(lines.axis);
        let position = unshifted(source, self.shift.1, length);
        let (key, end) = self.figure.line(lines.axis, position);
        let end = if !lines.mirrored {
            let offset = source - lines.source_start + end - position;
            lines.image_of(0..offset.min(lines.source_length)).end
        } else if self.figure.line(lines.axis, 0).1 == length {
            composed.end
        } else {
            // The next lines come from before this one, of which a pattern tells nothing.
            frame_line + 1
        };
        (Base::Pattern(key, self.shift.0), end)
    }
}

/// Returns the position in the pattern that has moved to `position`, around the edge if need be.
pub(super) fn unshifted(position: u32, shift: u32, length: u32) -> u32 {
    position
        .checked_sub(shift)
        .unwrap_or(position + length - shift)
}
