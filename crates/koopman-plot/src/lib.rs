//! Figures as SVG, and pages as self-contained HTML.
//!
//! A [`Panel`] is one pair of axes with points, lines, a heat map, contours or streamlines. A
//! [`Figure`] lays panels out in a grid above one legend, so that no legend hides data. Colours
//! come from the Okabe–Ito and viridis scales, and series also differ in shape.
//!
//! ```
//! use koopman_plot::{Color, Figure, Marker, Panel};
//!
//! let panel = Panel::spectrum("One step").points("eigenvalue", Marker::Dot, Color::Blue, [[0.6, 0.8], [0.6, -0.8]]);
//! assert!(Figure::new(1, vec![panel]).svg().starts_with("<svg"));
//! ```

mod axis;
mod dates;
mod description;
mod escape;
mod field;
mod figure;
mod image;
mod page;
mod panel;
mod render;
mod style;

pub use escape::escape;
pub use field::Grid;
pub use figure::Figure;
pub use page::Page;
pub use panel::Panel;
pub use style::{Color, Marker};

/// A point in the plane.
pub type Point = [f64; 2];
