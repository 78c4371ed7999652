// SPDX-License-Identifier: GPL-2.0

//! Users keep hashes of frames, so every picture has to stay as it was released.

use crate::support::*;
use testcard::{
    picture::{
        color::Adjustments,
        format::FORMATS,
        geometry::{Geometry, Orientation, Rect},
        layout::Layout,
        pattern::Pattern,
        scene::{Caption, FieldOfFrame, Moment, Settings, Stamping},
    },
    random::mix,
};

/// Returns the FNV-1a hash of three frames of the pattern in each format, with all else at random.
fn digest(pattern: Pattern) -> u64 {
    let mut draws = 0..;
    let mut below = |limit: u32| mix([pattern as u64, draws.next().unwrap()]) as u32 % limit;
    let mut hash = 0xcbf2_9ce4_8422_2325_u64;
    for format in FORMATS {
        let (size, interlaced) = ((16 + below(300), 16 + below(200)), below(3) == 0);
        let orientation = Orientation {
            quarter_turns: below(4) as u8,
            flip_horizontally: below(2) == 0,
            flip_vertically: below(2) == 0,
        };
        let [crop, compose] = [(); 2].map(|()| {
            let [left, top, width, height] = [40, 40, 300, 200].map(&mut below);
            (below(3) == 0).then_some(Rect {
                left,
                top,
                width,
                height,
            })
        });
        let settings = Settings {
            motion: (below(9) as i32 - 4, below(9) as i32 - 4),
            seed: below(100).into(),
            adjustments: Adjustments {
                hue: 30 * below(2) as i16,
                ..Adjustments::NEUTRAL
            },
            coding: [FULL_601, LIMITED_709][below(2) as usize],
            geometry: Geometry::new(size, interlaced, orientation).select(crop, compose),
            caption: (below(2) == 0).then(|| Caption::of("640x480p60")),
            subsample_jpeg: below(2) == 0,
            stamping: [Stamping::Off, Stamping::Number, Stamping::NumberAndTime][below(3) as usize],
            ..plain(pattern, size)
        };
        let strides = [below(2) * below(2000); 3];
        let mut renderer = renderer(Layout::new(
            format,
            settings.geometry.buffer_size(),
            &strides,
            1,
        ));
        for frame in [0, 99, 100] {
            let field = FieldOfFrame {
                second: below(2) == 0,
                bottom: below(2) == 0,
            };
            let moment = Moment {
                frame,
                field: interlaced.then_some(field),
                time: frame * 16_666_667,
            };
            for byte in render_over(&mut renderer, &settings, moment, 0xee).concat() {
                hash = (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
            }
        }
    }
    hash
}

#[test]
fn pictures_keep_their_bytes() {
    let released = include_str!("pictures-v1.txt")
        .lines()
        .filter(|line| !line.starts_with('#'));
    let lines = Pattern::ALL
        .iter()
        .map(|&pattern| format!("{:016x} {pattern:?}", digest(pattern)));
    assert_eq!(lines.collect::<Vec<_>>(), released.collect::<Vec<_>>());
}
