//! Geometry and escaping.

use koopman_plot::{Color, Figure, Grid, Marker, Page, Panel};

#[test]
fn a_contour_of_the_radius_is_a_circle() {
    let grid = Grid::new([-2.0, 2.0], [-2.0, 2.0], [80, 80]);
    let radii = grid.with(grid.points().iter().map(|[x, y]| x.hypot(*y)));
    let figure = Figure::new(
        1,
        vec![Panel::new("", "x", "y").contours("unit", Color::Black, [(radii, 1.0)])],
    );
    assert!(
        figure.data().len() > 200
            && figure.data().iter().all(|(_, _, [x, y], _)| (x.hypot(*y) - 1.0).abs() < 1e-3)
    );
}

#[test]
fn text_stays_text_and_no_number_is_nan() {
    let points = [[f64::NAN, 1.0], [1.0, f64::INFINITY], [2.0, 0.0], [3.0, 1e-300]];
    let panel = Panel::new("<script>", "a&b", "\"y\"")
        .log_y()
        .points("<b>", Marker::Dot, Color::Blue, points)
        .line("", Color::Black, 1.0, points);
    let html = Page::new("<script>")
        .figures(&[Figure::new(1, vec![panel, Panel::rates("empty")])])
        .table(&[vec!["<script>".into()]])
        .html();
    assert!(["<script>", "<b>", "NaN", "inf"].iter().all(|text| !html.contains(text)));
    assert!(html.contains("&lt;script&gt;") && html.contains("a&amp;b"));
}
