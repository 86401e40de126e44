//! Real arithmetic for real records, which takes a quarter of the operations.
//!
//! There each oscillation u comes with its conjugate. The two span the same plane as √2·Re u and √2·Im u. So the waves Φ
//! have the real form ΦT, where T is unitary and has the block [1, −i; 1, i]/√2 for each such pair. In a complex record
//! T is the identity.

use super::basis::Basis;
use koopman_linalg::{C64, Matrix};
use std::f64::consts::{FRAC_1_SQRT_2, SQRT_2};
use std::ops::Range;

/// The matrix T of some waves.
#[derive(Clone, Debug)]
pub(super) struct RealForm {
    /// The places of each wave, with those of any conjugate.
    groups: Vec<Range<usize>>,
    is_real: bool,
}

impl RealForm {
    /// That of a basis, in a record that is real or not.
    pub fn new(basis: &Basis, is_real: bool) -> Self {
        Self { groups: basis.groups().collect(), is_real }
    }

    /// That of its waves from one place on.
    pub fn from(&self, first: usize) -> Self {
        let later = self.groups.iter().filter(|group| group.start >= first);
        Self { groups: later.map(|it| it.start - first..it.end - first).collect(), ..*self }
    }

    fn size(&self) -> usize {
        self.groups.last().map_or(0, |group| group.end)
    }

    /// The first place of each pair.
    pub fn pairs(&self) -> impl Iterator<Item = usize> {
        self.groups.iter().filter(|group| group.len() == 2).map(|group| group.start)
    }

    /// Tᴴ·S, for the products S of the waves with some signals. They are given for the first wave of each group.
    pub fn sums<const N: usize>(&self, sums: &[[C64; N]]) -> Matrix {
        if !self.is_real {
            return Matrix::from_complex_fn(sums.len(), N, |k, j| sums[k][j]);
        }
        let mut values = Vec::with_capacity(N * self.size());
        for j in 0..N {
            for (group, sums) in self.groups.iter().zip(sums) {
                match group.len() {
                    1 => values.push(sums[j].re),
                    _ => values.extend([SQRT_2 * sums[j].re, -SQRT_2 * sums[j].im]),
                }
            }
        }
        Matrix::from_real(self.size(), N, values)
    }

    /// T·B: rows for the waves themselves, from rows for their real form.
    pub fn by_exponent(&self, rows: &Matrix) -> Matrix {
        let (mut values, pairs) =
            (rows.complex_values().into_owned(), Vec::from_iter(self.pairs()));
        for column in values.chunks_mut(rows.rows().max(1)) {
            for &k in &pairs {
                let (cosine, sine) = (column[k], C64::new(-column[k + 1].im, column[k + 1].re));
                column[k] = (cosine - sine) * FRAC_1_SQRT_2;
                column[k + 1] = (cosine + sine) * FRAC_1_SQRT_2;
            }
        }
        Matrix::from_complex(rows.rows(), rows.cols(), values)
    }

    /// The products of the real form and then of its derivatives. `products(j, k)[a][b]` is that of wave j or its
    /// derivative with wave k or its derivative.
    pub fn gram(&self, products: impl Fn(usize, usize) -> [[C64; 2]; 2]) -> Matrix {
        let (m, size) = (self.size(), 2 * self.size());
        let corners = [(0, 0), (0, 1), (1, 0), (1, 1)];
        if !self.is_real {
            let mut gram = vec![C64::ZERO; size * size];
            for (j, k) in (0..m).flat_map(|k| (0..=k).map(move |j| (j, k))) {
                let products = products(j, k);
                for (a, b) in corners {
                    gram[(a * m + j) * size + b * m + k] = products[a][b].conj();
                    gram[(b * m + k) * size + a * m + j] = products[a][b];
                }
            }
            return Matrix::from_complex(size, size, gram);
        }
        let mut gram = vec![0.0; size * size];
        for (count, right) in self.groups.iter().enumerate() {
            for left in &self.groups[..=count] {
                let plain = products(left.start, right.start);
                let mirrored =
                    if right.len() == 2 { products(left.start, right.end - 1) } else { plain };
                let scale = [0.5, FRAC_1_SQRT_2, 1.0][left.len() + right.len() - 2];
                for (a, b) in corners {
                    let with_cosine = (plain[a][b] + mirrored[a][b]) * scale;
                    let with_sine = (plain[a][b] - mirrored[a][b]) * scale;
                    let block = [[with_cosine.re, with_sine.im], [-with_cosine.im, with_sine.re]];
                    for (j, entries) in left.clone().zip(block) {
                        for (k, entry) in right.clone().zip(entries) {
                            gram[(a * m + j) * size + b * m + k] = entry;
                            gram[(b * m + k) * size + a * m + j] = entry;
                        }
                    }
                }
            }
        }
        Matrix::from_real(size, size, gram)
    }

    /// The energy of each wave, from the energies of the real form.
    pub fn energies(&self, mut energies: Vec<f64>) -> Vec<f64> {
        for k in self.pairs() {
            let mean = energies[k].midpoint(energies[k + 1]);
            energies[k..k + 2].fill(mean);
        }
        energies
    }
}
