// SPDX-License-Identifier: GPL-2.0

//! Produces the bytes of each line of a picture, painting as few as it can.
//!
//! A [`View`] says what a line shows, without touching a pixel. [`Lines`] then finds a template
//! that shows it, or paints one.

use super::{
    color::{Color, ONE},
    format::{Model, PixelFormat, MAX_PLANES},
    geometry::{Axis, Mapping},
    layout::Layout,
    overlay::{Cover, Overlay},
    paint::{Brush, Ink, SLACK},
    pattern::{Figure, LineKey, Pattern, ZONE_PHASES},
    scene::{Font, Moment, Settings},
    Allocator,
};
use crate::random::mix;
use core::ops::Range;

/// Enough templates for every line of any pattern that has a short cycle.
const TEMPLATES: usize = ZONE_PHASES as usize;
/// Enough inks for every grey of the noise.
const INKS: usize = 512;

/// The pattern's part of a line.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Base {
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
    base: Base,
    /// It is a second line of a Bayer mosaic.
    odd: bool,
    cover: Option<Cover>,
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

    /// Returns whether it is likely to look the same in the next frame.
    pub(super) fn is_lasting(&self) -> bool {
        !matches!(self.base, Base::Noise(_))
    }
}

/// One picture, as rows.
pub(super) struct View {
    settings: Settings,
    figure: Figure,
    overlay: Overlay,
    columns: Mapping,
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

    /// Returns what a line of the buffer shows.
    pub(super) fn row(&self, line: u32) -> Row {
        let frame_line = self.settings.geometry.frame_line(line, self.bottom_field);
        let base = match self.lines.source_of(frame_line) {
            None => Base::Blank,
            Some(_) if self.settings.pattern == Pattern::Noise => {
                Base::Noise(mix([self.noise ^ u64::from(frame_line)]) as u32)
            }
            Some(source) => {
                let position = unshifted(source, self.shift.1, self.figure.length(self.lines.axis));
                Base::Pattern(self.figure.line(self.lines.axis, position), self.shift.0)
            }
        };
        Row {
            base,
            odd: self.mosaic && line % 2 == 1,
            cover: self.overlay.cover(line, frame_line),
        }
    }
}

/// Returns the position in the pattern that has moved to `position`, around the edge if need be.
fn unshifted(position: u32, shift: u32, length: u32) -> u32 {
    position
        .checked_sub(shift)
        .unwrap_or(position + length - shift)
}

/// The bytes of one line, in each plane.
pub(super) type Line<'a> = [&'a [u8]; MAX_PLANES];

/// Lines of every plane, each plane's one after the other.
struct Store<A: Allocator> {
    planes: [(Brush, A::Array<u8>); MAX_PLANES],
}

impl<A: Allocator> Store<A> {
    fn new(layout: &Layout, count: usize) -> Result<Self, A::Error> {
        let plane = |index| {
            let packing = layout.format().packings().nth(index);
            let brush = packing.map(|packing| Brush::new(index, packing, layout.size().0));
            let length = brush.map_or(0, |brush| brush.pitch * count + SLACK);
            Ok((brush.unwrap_or_default(), A::filled(0, length)?))
        };
        Ok(Self {
            planes: [plane(0)?, plane(1)?, plane(2)?],
        })
    }

    fn paint(&mut self, slot: usize, columns: Range<u32>, ink: &Ink) {
        for (brush, memory) in self
            .planes
            .iter_mut()
            .take_while(|(brush, _)| brush.pitch != 0)
        {
            if let Some(line) = memory.get_mut(slot * brush.pitch..) {
                brush.paint(line, columns.clone(), ink);
            }
        }
    }

    /// Returns the line that starts `quads` times four pixels into `slot`, and may end in the next.
    fn line(&self, slot: usize, quads: usize) -> Line<'_> {
        self.planes.each_ref().map(|(brush, memory)| {
            let start = slot * brush.pitch + ((4 * quads) >> brush.shift) * brush.bytes;
            memory.get(start..start + brush.pitch).unwrap_or_default()
        })
    }

    fn copy_to_first(&mut self, line: Line<'_>) {
        for ((_, memory), bytes) in self.planes.iter_mut().zip(line) {
            if let Some(first) = memory.get_mut(..bytes.len()) {
                first.copy_from_slice(bytes);
            }
        }
    }
}

/// Converts colours, and remembers recent ones.
struct Palette<A: Allocator> {
    format: &'static PixelFormat,
    recent: A::Array<Option<(Color, bool, Ink)>>,
}

impl<A: Allocator> Palette<A> {
    /// Returns the ink for a colour that the picture controls leave alone.
    fn plain(&self, settings: &Settings, color: Color, odd: bool) -> Ink {
        Ink::new(self.format, &settings.coding, color, settings.alpha, odd)
    }

    fn adjusted(&mut self, settings: &Settings, color: Color, odd: bool) -> Ink {
        // Evenly spaced greys each get a place of their own.
        let [red, green, blue] = color.0.map(|level| usize::from((level >> 11) as u16));
        let place = (red + 3 * (green ^ red) + 5 * (blue ^ red) + usize::from(odd)) % INKS;
        match self.recent[place] {
            Some((known, known_odd, ink)) if (known, known_odd) == (color, odd) => ink,
            _ => {
                let ink = self.plain(
                    settings,
                    settings.adjustments.apply(color, settings.coding.matrix),
                    odd,
                );
                self.recent[place] = Some((color, odd, ink));
                ink
            }
        }
    }
}

/// The templates of one stream.
pub(super) struct Lines<A: Allocator> {
    width: u32,
    /// What everything here was painted under.
    settings: Option<Settings>,
    palette: Palette<A>,
    /// Black and white, for even and odd lines.
    plain: [[Ink; 2]; 2],
    templates: Store<A>,
    /// What each template shows.
    shown: A::Array<Option<(Base, bool)>>,
    /// The templates are all one stretch of noise instead.
    noisy: bool,
    /// The latest line that had to be put together, and what it shows.
    scratch: Store<A>,
    scratch_shows: Option<Row>,
}

impl<A: Allocator> Lines<A> {
    pub(super) fn new(layout: &Layout) -> Result<Self, A::Error> {
        let format = layout.format();
        let count = TEMPLATES << u32::from(matches!(format.model, Model::Bayer(_)));
        Ok(Self {
            width: layout.size().0,
            settings: None,
            palette: Palette {
                format,
                recent: A::filled(None, INKS)?,
            },
            plain: Default::default(),
            // The extra one is for blank lines.
            templates: Store::new(layout, count + 1)?,
            shown: A::filled(None, count + 1)?,
            noisy: false,
            scratch: Store::new(layout, 1)?,
            scratch_shows: None,
        })
    }

    /// Forgets what was painted under other settings, and returns whether there was any.
    pub(super) fn adopt(&mut self, settings: &Settings) -> bool {
        if self.settings.as_ref() == Some(settings) {
            return false;
        }
        self.settings = Some(*settings);
        self.palette.recent.fill(None);
        self.plain = [false, true].map(|odd| {
            [Color::BLACK, Color::WHITE].map(|color| self.palette.plain(settings, color, odd))
        });
        self.shown.fill(None);
        self.noisy = false;
        self.scratch_shows = None;
        true
    }

    /// Returns the bytes of `row` of `view`, whose settings have been adopted.
    pub(super) fn get(&mut self, view: &View, row: &Row) -> Line<'_> {
        let (slot, quads) = match row.base {
            Base::Noise(choice) => self.noise(&view.settings, choice),
            base => (self.template(view, base, row.odd), 0),
        };
        let composed = view.columns.range();
        let needs_border = matches!(row.base, Base::Noise(_)) && composed != (0..self.width);
        if row.cover.is_none() && !needs_border {
            return self.templates.line(slot, quads);
        }
        if self.scratch_shows.as_ref() != Some(row) {
            let inks = &self.plain[usize::from(row.odd)];
            self.scratch.copy_to_first(self.templates.line(slot, quads));
            if needs_border {
                self.scratch.paint(0, 0..composed.start, &inks[0]);
                self.scratch.paint(0, composed.end..self.width, &inks[0]);
            }
            if let Some(cover) = &row.cover {
                cover.paint(self.width, |columns, white| {
                    self.scratch.paint(0, columns, &inks[usize::from(white)])
                });
            }
            self.scratch_shows = Some(*row);
        }
        self.scratch.line(0, 0)
    }

    /// Returns the slot of a template that shows `base`.
    fn template(&mut self, view: &View, base: Base, odd: bool) -> usize {
        let count = self.shown.len() - 1;
        let slot = match base {
            Base::Pattern(key, _) => {
                (key.class as usize % TEMPLATES) + usize::from(odd) * TEMPLATES
            }
            _ => count,
        };
        if self.shown[slot] == Some((base, odd)) {
            return slot;
        }
        self.shown[slot] = Some((base, odd));

        let black = &self.plain[usize::from(odd)][0];
        let Base::Pattern(key, shift) = base else {
            self.templates.paint(slot, 0..self.width, black);
            return slot;
        };
        let columns = &view.columns;
        self.templates.paint(slot, 0..columns.range().start, black);
        self.templates
            .paint(slot, columns.range().end..self.width, black);
        let mut offset = 0;
        while offset < columns.source_length {
            let position = unshifted(
                columns.source_start + offset,
                shift,
                view.figure.length(columns.axis),
            );
            let (color, end) = view.figure.run(key, columns.axis, position);
            let next = (offset + end - position).min(columns.source_length);
            let image = columns.image_of(offset..next);
            if !image.is_empty() {
                self.templates.paint(
                    slot,
                    image,
                    &self.palette.adjusted(&view.settings, color, odd),
                );
            }
            offset = next;
        }
        slot
    }

    /// Returns where a line of noise starts. It is a random window on a fixed stretch of noise.
    fn noise(&mut self, settings: &Settings, choice: u32) -> (usize, usize) {
        if !self.noisy {
            self.noisy = true;
            for (slot, column) in
                (0..TEMPLATES).flat_map(|slot| (0..self.width).map(move |column| (slot, column)))
            {
                let level = mix([settings.seed, ((slot as u64) << 32) | u64::from(column)]) as u8;
                let ink = self.palette.adjusted(
                    settings,
                    Color::gray(i32::from(level) * ONE / 255),
                    false,
                );
                self.templates.paint(slot, column..column + 1, &ink);
            }
        }
        let quads = (choice >> 8) % (self.width / 4).max(1);
        (choice as usize % (TEMPLATES - 1), quads as usize)
    }
}
