//! Colour scales, and the cells of a grid as one image.

use crate::Grid;
use crate::axis::Scale;
use base64::Engine;

pub(crate) const SHADES: usize = 64;

/// The colours that stand for values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Palette {
    Rising,
    /// Blue below the middle, and red above.
    Signed,
}

impl Palette {
    fn color(self, shade: usize) -> colorous::Color {
        match self {
            Self::Rising => colorous::VIRIDIS.eval_rational(shade, SHADES),
            Self::Signed => colorous::RED_BLUE.eval_rational(SHADES - 1 - shade, SHADES),
        }
    }

    pub fn hex(self, shade: usize) -> String {
        format!("#{:x}", self.color(shade))
    }
}

pub(crate) fn shade_of(bar: &Scale, value: f64) -> usize {
    ((bar.share(value) * SHADES as f64) as usize).min(SHADES - 1)
}

/// A PNG with a pixel for each cell, as a URL that holds it. A cell with NaN is grey.
pub(crate) fn data_url(grid: &Grid, bar: &Scale, palette: Palette) -> Option<String> {
    const MASKED: [u8; 3] = [170; 3];
    let colors = (0..SHADES).flat_map(|shade| palette.color(shade).as_array()).chain(MASKED);
    let pixel = |value: &f64| if value.is_nan() { SHADES } else { shade_of(bar, *value) } as u8;
    let pixels: Vec<u8> =
        grid.values.chunks(grid.size[0].max(1)).rev().flatten().map(pixel).collect();
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, grid.size[0] as u32, grid.size[1] as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(colors.collect::<Vec<u8>>());
    encoder.write_header().ok()?.write_image_data(&pixels).ok()?;
    Some(format!("data:image/png;base64,{}", base64::prelude::BASE64_STANDARD.encode(bytes)))
}
