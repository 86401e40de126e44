//! How alike the shapes of the modes are.

use super::{View, square};
use crate::Analysis;
use koopman_plot::{Grid, Panel};

/// This many of the strongest modes are compared.
const STRONGEST: usize = 12;

pub(super) fn view(analysis: &Analysis) -> Option<View> {
    let mut places = analysis.compared_shapes().filter(|places| places.len() > 1)?;
    places.truncate(STRONGEST);
    let pairs = analysis.spectrum().eigenpairs();
    places.sort_by(|&a, &b| pairs[a].value.arg().total_cmp(&pairs[b].value.arg()));
    let (matrix, count) = (analysis.modal_assurance(&places), places.len());
    let ends = [0.5, count as f64 + 0.5];
    let grid = Grid::new(ends, ends, [count, count])
        .with((0..count * count).map(|k| matrix.get(k / count, k % count).re));
    let panel = Panel::new("Modal assurance", "mode", "mode").whole_x().whole_y();
    let numbered: Vec<String> =
        (1..).zip(&places).map(|(k, &j)| format!("{k}: {}", analysis.caption(&pairs[j]))).collect();
    let text = format!(
        "The modal assurance criterion is 1 for two modes of one shape, and 0 for two that have nothing in common. A high value off the diagonal means that these channels hardly tell the two apart. The modes are {}.",
        numbered.join("; ")
    );
    View::new(
        "How alike the modes are",
        text,
        vec![square(panel.heat_map("assurance", grid, [0.0, 1.0], false))],
    )
}
