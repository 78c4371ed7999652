// SPDX-License-Identifier: GPL-2.0

//! Writes pictures into buffers.

use super::{
    format::Model,
    jpeg::Encoder,
    layout::Layout,
    lines::{Lines, View},
    scene::{Font, Moment, Settings},
    Allocator,
};

/// The memory that a picture goes into.
pub trait Target {
    /// Why it could not be written.
    type Error;

    /// Copies `bytes` to `offset` of a memory plane.
    fn write(&mut self, plane: usize, offset: usize, bytes: &[u8]) -> Result<(), Self::Error>;
}

/// The moments that the upper and the lower half of a picture show.
pub type Halves = [Moment; 2];

/// Renders the pictures of one stream. After it has been made, it allocates nothing.
pub struct Renderer<A: Allocator> {
    layout: Layout,
    font: &'static Font,
    lines: Lines<A>,
    jpeg: Option<Encoder<A>>,
}

impl<A: Allocator> Renderer<A> {
    /// Makes a renderer for buffers of that layout.
    pub fn new(layout: Layout, font: &'static Font) -> Result<Self, A::Error> {
        let compressed = layout.format().model == Model::Jpeg;
        Ok(Self {
            lines: Lines::new(&layout)?,
            jpeg: compressed
                .then(|| Encoder::new(layout.size()))
                .transpose()?,
            layout,
            font,
        })
    }

    /// Returns the layout.
    pub fn layout(&self) -> &Layout {
        &self.layout
    }

    /// Writes a picture, and returns its length if it is compressed.
    ///
    /// Any other is written in full, with zeroes for padding. The size of the layout counts: if the
    /// geometry is for another, the picture is cut off or bordered with black.
    pub fn render<T: Target>(
        &mut self,
        settings: &Settings,
        halves: &Halves,
        target: &mut T,
    ) -> Result<Option<u32>, T::Error> {
        let changed = self.lines.adopt(settings);
        let height = self.layout.size().1;
        // Both halves start where chroma and the encoder's blocks do.
        let middle = height / 16 * 8;
        if let Some(jpeg) = &mut self.jpeg {
            jpeg.begin(settings.subsample_jpeg, changed, target)?;
        }
        for (moment, lines) in halves.iter().zip([0..middle, middle..height]) {
            let view = View::new(self.layout.format(), settings, moment, self.font);
            match &mut self.jpeg {
                Some(jpeg) => jpeg.encode(&mut self.lines, &view, lines, target)?,
                None => lines
                    .into_iter()
                    .try_for_each(|line| self.copy_line(&view, line, target))?,
            }
        }
        self.jpeg
            .as_mut()
            .map(|jpeg| jpeg.finish(target))
            .transpose()
    }

    fn copy_line<T: Target>(
        &mut self,
        view: &View,
        line: u32,
        target: &mut T,
    ) -> Result<(), T::Error> {
        static ZEROES: [u8; 1024] = [0; 1024];

        let bytes = self.lines.get(view, &view.row(line));
        for (plane, bytes) in self.layout.planes().zip(bytes) {
            // Subsampled chroma is that of the upper line.
            if plane.halved && line % 2 == 1 {
                continue;
            }
            let start = (plane.offset + (line >> u32::from(plane.halved)) * plane.stride) as usize;
            let bytes = bytes.get(..plane.line_bytes as usize).unwrap_or(bytes);
            target.write(plane.memory, start, bytes)?;

            let end = start + plane.stride as usize;
            for offset in (start + bytes.len()..end).step_by(ZEROES.len()) {
                target.write(
                    plane.memory,
                    offset,
                    &ZEROES[..ZEROES.len().min(end - offset)],
                )?;
            }
        }
        Ok(())
    }
}
