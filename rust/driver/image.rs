// SPDX-License-Identifier: GPL-2.0

//! The format of a capture node.
//!
//! Only the application's [`Wishes`] are stored. The [`Image`] is worked out from them, the input
//! and the controls each time it is needed, so no rectangle or stride can be left over from another
//! size.

use super::{config::Build, config::Kind, controls::Knobs, input::Raster};
use crate::{
    media::format::{
        Colorimetry, Colorspace, Encoding, Field, Format, FormatEntry, PerPlane, PlaneFormat,
        Quantization,
    },
    picture::{
        color::{Coding, Matrix},
        format::{Model, PixelFormat, FORMATS},
        geometry::{Geometry, Rect},
        layout::Layout,
    },
};

/// Returns the pixel formats of a card that is built so.
pub(super) fn offered(build: &Build) -> impl Iterator<Item = &'static PixelFormat> {
    let (compressed, separate) = (build.kind == Kind::Webcam, build.multiplanar);
    FORMATS.iter().filter(move |format| {
        (compressed || format.model != Model::Jpeg) && (separate || !format.separate)
    })
}

pub(super) fn entry(format: &PixelFormat) -> FormatEntry {
    FormatEntry {
        fourcc: format.fourcc,
        chooses_colorspace: format.model != Model::Jpeg,
        chooses_encoding: matches!(format.model, Model::Yuv | Model::Luma | Model::Hsv),
        chooses_quantization: !matches!(format.model, Model::Hsv | Model::Jpeg),
    }
}

/// What the application has asked for.
#[derive(Clone, Copy)]
pub(super) struct Wishes {
    pub(super) format: &'static PixelFormat,
    pub(super) strides: PerPlane<u32>,
    pub(super) colorimetry: Option<Colorimetry>,
    pub(super) crop: Option<Rect>,
    pub(super) compose: Option<Rect>,
}

impl Wishes {
    /// Returns no wish but for that pixel format.
    pub(super) fn only(format: &'static PixelFormat) -> Self {
        Self {
            format,
            strides: PerPlane::default(),
            colorimetry: None,
            crop: None,
            compose: None,
        }
    }
}

/// Everything about the pictures in the buffers, except what they show.
pub(super) struct Image {
    pub(super) layout: Layout,
    pub(super) geometry: Geometry,
    /// Where the picture starts in each memory plane.
    pub(super) data_offset: u32,
    interlaced: bool,
    colorimetry: Colorimetry,
    converts: bool,
}

impl Image {
    pub(super) fn new(wishes: &Wishes, raster: &Raster, knobs: &Knobs, build: &Build) -> Self {
        let geometry = Geometry::new(raster.size, raster.interlaced, knobs.orientation)
            .select(wishes.crop, wishes.compose);
        let alignment = build
            .quirks
            .stride
            .and_then(|bytes| bytes.try_into().ok())
            .unwrap_or(1);
        Self {
            layout: Layout::new(
                wishes.format,
                geometry.buffer_size(),
                &wishes.strides,
                alignment,
            ),
            geometry,
            data_offset: build.quirks.data_offset,
            interlaced: raster.interlaced,
            colorimetry: colorimetry(wishes, raster, knobs),
            converts: wishes.colorimetry.is_some(),
        }
    }

    pub(super) fn format(&self) -> Format {
        let (width, height) = self.layout.size();
        let plane = |(stride, size)| PlaneFormat {
            stride,
            size: self.data_offset + size,
        };
        Format {
            width,
            height,
            fourcc: self.layout.format().fourcc,
            field: if self.interlaced {
                Field::ALTERNATE
            } else {
                Field::NONE
            },
            planes: self.layout.memory_planes().map(plane).collect(),
            colorimetry: self.colorimetry,
            converts: self.converts,
        }
    }

    pub(super) fn coding(&self) -> Coding {
        let Colorimetry {
            colorspace,
            encoding,
            quantization,
        } = self.colorimetry;
        let matrix = |encoding| {
            MATRICES
                .iter()
                .find(|entry| entry.0 == encoding)
                .map(|entry| entry.1)
        };
        Coding {
            // The picture controls work on luma and chroma even where the format has neither.
            matrix: matrix(encoding)
                .or(matrix(usual_encoding(colorspace)))
                .unwrap_or(Matrix::Bt601),
            limited: quantization == Quantization::LIMITED,
            hue_steps: if encoding == Encoding::HUE_256 {
                256
            } else {
                180
            },
        }
    }
}

const MATRICES: [(Encoding, Matrix); 3] = [
    (Encoding::BT601, Matrix::Bt601),
    (Encoding::BT709, Matrix::Bt709),
    (Encoding::BT2020, Matrix::Bt2020),
];

fn usual_encoding(colorspace: Colorspace) -> Encoding {
    match colorspace {
        Colorspace::REC709 => Encoding::BT709,
        Colorspace::BT2020 => Encoding::BT2020,
        _ => Encoding::BT601,
    }
}

/// Returns what was wished for, as far as the format can have it, and the usual for the rest.
fn colorimetry(wishes: &Wishes, raster: &Raster, knobs: &Knobs) -> Colorimetry {
    fn granted<T: PartialEq>(wish: Option<T>, choices: &[T]) -> Option<T> {
        wish.filter(|wish| choices.contains(wish))
    }

    let model = wishes.format.model;
    if model == Model::Jpeg {
        return Colorimetry {
            colorspace: Colorspace::JPEG,
            encoding: Encoding::BT601,
            quantization: Quantization::FULL,
        };
    }
    let wish = wishes.colorimetry;
    let spaces = [
        Colorspace::SMPTE170M,
        Colorspace::REC709,
        Colorspace::SRGB,
        Colorspace::BT2020,
    ];
    let colorspace =
        granted(wish.map(|wish| wish.colorspace), &spaces).unwrap_or(raster.colorspace);

    let encoding = wish.map(|wish| wish.encoding);
    let encoding = match model {
        Model::Yuv | Model::Luma => {
            granted(encoding, &MATRICES.map(|entry| entry.0)).unwrap_or(usual_encoding(colorspace))
        }
        Model::Hsv => granted(encoding, &[Encoding::HUE_256]).unwrap_or(Encoding::HUE_180),
        _ => Encoding::DEFAULT,
    };

    let limited = match model {
        Model::Yuv => true,
        Model::Rgb => knobs.limited_rgb.unwrap_or(raster.limited_rgb),
        _ => false,
    };
    let range = wish
        .map(|wish| wish.quantization)
        .filter(|_| model != Model::Hsv);
    let quantization =
        granted(range, &[Quantization::FULL, Quantization::LIMITED]).unwrap_or(if limited {
            Quantization::LIMITED
        } else {
            Quantization::FULL
        });

    Colorimetry {
        colorspace,
        encoding,
        quantization,
    }
}
