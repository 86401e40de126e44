//! Colours and marks.

use crate::Point;

/// Colours that readers with any common colour blindness can tell apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Color {
    Blue,
    Vermilion,
    Green,
    Orange,
    Purple,
    Sky,
    Black,
    Grey,
}

impl Color {
    /// The colour of the series with this index.
    pub fn nth(index: usize) -> Self {
        [
            Self::Blue,
            Self::Vermilion,
            Self::Green,
            Self::Purple,
            Self::Orange,
            Self::Sky,
            Self::Black,
        ][index % 7]
    }

    pub(crate) fn hex(self) -> &'static str {
        match self {
            Self::Blue => "#0072b2",
            Self::Vermilion => "#d55e00",
            Self::Green => "#009e73",
            Self::Orange => "#e69f00",
            Self::Purple => "#cc79a7",
            Self::Sky => "#56b4e9",
            Self::Black => "#000000",
            Self::Grey => "#999999",
        }
    }
}

/// The shape that points are drawn with.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Marker {
    /// A filled circle.
    Dot,
    /// A tiny one, for clouds of samples.
    Speck,
    /// An open circle that a dot fits in, for reference values.
    Ring,
    /// An open square, likewise.
    Frame,
    /// A diagonal cross.
    Cross,
    /// A filled triangle.
    Triangle,
    /// A filled diamond.
    Diamond,
}

impl Marker {
    /// The shape of the series with this index.
    pub fn nth(index: usize) -> Self {
        [Self::Dot, Self::Cross, Self::Triangle, Self::Diamond, Self::Frame, Self::Ring][index % 6]
    }

    /// One SVG path with this shape at each point.
    pub(crate) fn draw(self, color: Color, points: impl Iterator<Item = Point>) -> String {
        let circle =
            |r: f64| format!("m-{r} 0a{r} {r} 0 1 0 {} 0a{r} {r} 0 1 0 -{} 0", 2.0 * r, 2.0 * r);
        let (shape, filled) = match self {
            Self::Dot => (circle(2.5), true),
            Self::Speck => (circle(1.0), true),
            Self::Ring => (circle(4.5), false),
            Self::Frame => ("m-4 -4h8v8h-8z".into(), false),
            Self::Cross => ("m-2.8 -2.8l5.6 5.6m0 -5.6l-5.6 5.6".into(), false),
            Self::Triangle => ("m0 -4l3.6 6.4h-7.2z".into(), true),
            Self::Diamond => ("m0 -4l4 4l-4 4l-4 -4z".into(), true),
        };
        let path: String = points.map(|[x, y]| format!("M{x:.1} {y:.1}{shape}")).collect();
        let (fill, stroke) = if filled { (color.hex(), "none") } else { ("none", color.hex()) };
        format!(r#"<path d="{path}" fill="{fill}" stroke="{stroke}" stroke-width="1.2"/>"#)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Stroke {
    Marks(Marker),
    Line {
        width: f64,
        dashed: bool,
    },
    /// A line with a mark at each point.
    Both(Marker),
    /// The inside of a polygon.
    Area,
}

pub(crate) fn area(path: &str, color: Color) -> String {
    format!(r#"<path d="{path}z" fill="{}" fill-opacity="0.25"/>"#, color.hex())
}

pub(crate) fn line(path: &str, color: &str, width: f64, dashed: bool) -> String {
    let dashes = if dashed { r#" stroke-dasharray="5 3""# } else { "" };
    format!(
        r#"<path d="{path}" fill="none" stroke="{color}" stroke-width="{width}" stroke-linejoin="round"{dashes}/>"#
    )
}

/// Text with its anchor (`start`, `middle` or `end`) at a point.
pub(crate) fn text([x, y]: Point, anchor: &str, attributes: &str, content: &str) -> String {
    format!(
        r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}" {attributes}>{}</text>"#,
        crate::escape(content)
    )
}
