// SPDX-License-Identifier: GPL-2.0

//! Puts two fields into one buffer.

use super::{
    layout::Layout,
    render::{Places, Target},
};

/// Where the lines of a field are, in each plane of a buffer.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lines {
    /// They are all that it has.
    All,
    /// Every other line, from the first or from the second.
    Interleaved {
        /// From the second.
        odd: bool,
    },
    /// One half.
    Half {
        /// The lower one.
        lower: bool,
    },
}

/// Shows a renderer one field of a buffer as if it were a buffer by itself.
pub struct Weave<'a, T> {
    /// The buffer.
    pub target: &'a mut T,
    /// The layout of the field alone. Unless it is all, the buffer's has the same strides and twice
    /// the lines in each plane.
    pub field: &'a Layout,
    /// Where the field is.
    pub lines: Lines,
}

impl<T: Target> Target for Weave<'_, T> {
    type Error = T::Error;

    fn repeat(
        &mut self,
        memory: usize,
        offset: usize,
        bytes: &[u8],
        places: Places,
    ) -> Result<(), T::Error> {
        if self.lines == Lines::All {
            return self.target.repeat(memory, offset, bytes, places);
        }
        let planes = self
            .field
            .planes()
            .filter(|plane| plane.memory == memory && plane.offset as usize <= offset);
        let Some(plane) = planes.last() else {
            return Ok(());
        };
        // Each plane before this one is twice as long.
        let (start, stride) = (plane.offset as usize, plane.stride as usize);
        let (before, stride_of_places) = match self.lines {
            Lines::Interleaved { odd } => {
                let line = (offset - start).checked_div(stride).unwrap_or(0);
                ((line + usize::from(odd)) * stride, 2 * places.stride)
            }
            Lines::Half { lower: true } => (plane.size as usize, places.stride),
            Lines::Half { lower: false } | Lines::All => (0, places.stride),
        };
        let places = Places {
            stride: stride_of_places,
            ..places
        };
        self.target
            .repeat(memory, start + before + offset, bytes, places)
    }
}
