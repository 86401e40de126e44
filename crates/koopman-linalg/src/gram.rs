//! The inner products of real columns that come a few rows at a time, wherever each column lies.

use crate::{Matrix, add_dots};

/// This many columns stay in the first-level cache while all the earlier ones pass by.
const GROUP: usize = 4;

/// The upper triangle of AᵀA, for the rows of A so far.
#[derive(Debug)]
pub struct Gram {
    size: usize,
    /// For each group of columns, their products with all the columns up to its end.
    groups: Vec<Vec<f64>>,
}

impl Gram {
    /// That of so many columns, and no rows.
    pub fn new(size: usize) -> Self {
        let group = |first: usize| vec![0.0; size.min(first + GROUP) * GROUP.min(size - first)];
        Self { size, groups: (0..size).step_by(GROUP).map(group).collect() }
    }

    /// The products of some whole columns, which have one length.
    pub fn of(columns: &[&[f64]]) -> Matrix {
        let mut gram = Self::new(columns.len());
        gram.add(columns);
        gram.matrix()
    }

    /// Adds some rows.
    pub fn add(&mut self, columns: &[&[f64]]) {
        for (k, (sums, rights)) in self.groups.iter_mut().zip(columns.chunks(GROUP)).enumerate() {
            add_dots(sums, &columns[..k * GROUP + rights.len()], rights);
        }
    }

    /// AᵀA.
    pub fn matrix(&self) -> Matrix {
        Matrix::from_fn(self.size, self.size, |i, j| {
            let (row, column) = (i.min(j), i.max(j));
            let height = self.size.min((column / GROUP + 1) * GROUP);
            self.groups[column / GROUP][column % GROUP * height + row]
        })
    }
}

#[test]
fn rows_in_parts_give_the_products_of_the_whole() {
    let whole = Matrix::from_fn(50, 11, |i, j| ((i * i + 3 * j * i) % 13) as f64);
    let columns = Vec::from_iter(whole.real_values().unwrap().chunks(50));
    let mut gram = Gram::new(11);
    for rows in [0..19, 19..50] {
        gram.add(&Vec::from_iter(columns.iter().map(|column| &column[rows.clone()])));
    }
    assert_eq!(gram.matrix(), whole.gram());
}
