//! Wide rows, one after another, in one block of memory.

use crate::Result;
use koopman_core::{C64, Error, Matrix};
use koopman_linalg::{Cholesky, Gram, StreamingQr, add_dots, add_sum, dot, vectorized};
use memmap2::MmapMut;
use rayon::prelude::*;
use std::borrow::Cow;
use std::ops::Range;

/// A tile has about this many numbers, so that it stays in the cache, and at least so many columns.
const TILE_VALUES: usize = 1 << 15;
const NARROWEST_TILE: usize = 512;
/// The numbers in a line of the cache. Rows of a narrow tile are a line further apart than they are long.
const LINE: usize = 8;
const STRIDE: usize = NARROWEST_TILE + LINE;
/// The processor can fetch ahead along this many rows at once.
const STREAMS: usize = 8;
/// The tiles are shared out in this many parts, whatever the threads.
const PARTS: usize = 8;
/// Inner products serve if each row has this share of its square outside the span of those before it.
/// Their rounding is then a millionth of what is left.
const INDEPENDENT: f64 = 1e-9;

/// The bytes of a huge page, and the number of those that the system is made to clear at a time.
const HUGE_PAGE: usize = 2 << 20;
const TOUCHED_AT_ONCE: usize = 4;

/// Real numbers in pages of their own. Memory costs more to touch for the first time than a field costs
/// to fit, unless the pages are huge, and the allocator cannot be asked for those.
struct Plane {
    pages: MmapMut,
    /// The bytes that have been touched.
    touched: usize,
}

impl Plane {
    fn new(values: usize) -> Result<Self> {
        let bytes = values.max(1).saturating_mul(size_of::<f64>());
        let refusal =
            |_| Error::Memory { work: "holding a field's first rows".into(), bytes: bytes as f64 };
        let pages = MmapMut::map_anon(bytes).map_err(refusal)?;
        #[cfg(target_os = "linux")]
        let _ = pages.advise(memmap2::Advice::HugePage);
        Ok(Self { pages, touched: 0 })
    }

    fn values(&self) -> &[f64] {
        bytemuck::cast_slice(&self.pages)
    }

    /// Touches the pages up to a byte, and a few more, on all threads.
    fn touch(&mut self, end: usize) {
        if end > self.touched {
            let end = end.next_multiple_of(TOUCHED_AT_ONCE * HUGE_PAGE).min(self.pages.len());
            self.pages[self.touched..end].par_chunks_mut(HUGE_PAGE).for_each(|page| page[0] = 0);
            self.touched = end;
        }
    }

    /// Writes the rows of a real matrix from a place on.
    fn write(&mut self, first: usize, rows: &Matrix) {
        let source = rows.real_values().unwrap_or_default();
        self.touch((first + source.len()) * size_of::<f64>());
        let target = &mut bytemuck::cast_slice_mut(&mut self.pages)[first..][..source.len()];
        if rows.rows() == 1 {
            return target.copy_from_slice(source);
        }
        for (tile, part) in source.chunks(NARROWEST_TILE * rows.rows().max(1)).enumerate() {
            for (i, row) in target.chunks_mut(rows.cols()).enumerate() {
                let strided = part[i..].iter().step_by(rows.rows());
                row[tile * NARROWEST_TILE..]
                    .iter_mut()
                    .zip(strided)
                    .for_each(|(to, from)| *to = *from);
            }
        }
    }
}

pub(super) struct Pile {
    /// The real parts, and then any imaginary ones.
    planes: Vec<Plane>,
    capacity: usize,
    pub width: usize,
    pub rows: usize,
}

impl Pile {
    pub fn new(capacity: usize, width: usize) -> Result<Self> {
        Ok(Self { planes: vec![Plane::new(capacity * width)?], capacity, width, rows: 0 })
    }

    /// Adds rows, for which it must have room.
    pub fn push(&mut self, rows: &Matrix) -> Result<()> {
        let first = self.rows * self.width;
        if rows.is_complex() && self.planes.len() == 1 {
            self.planes.push(Plane::new(self.capacity * self.width)?);
        }
        match &mut self.planes[..] {
            [real, imaginary] => [(real, rows.re()), (imaginary, rows.im())]
                .into_iter()
                .for_each(|(plane, part)| plane.write(first, &part)),
            planes => planes[0].write(first, rows),
        }
        self.rows += rows.rows();
        Ok(())
    }

    /// Some columns of a row of a plane.
    fn part<'a>(&self, plane: &'a Plane, row: usize, columns: &Range<usize>) -> &'a [f64] {
        &plane.values()[row * self.width..][columns.clone()]
    }

    /// Some columns of some rows, transposed. Each row but the last is less the last.
    fn differences(&self, rows: &[usize], columns: Range<usize>) -> Matrix {
        let (earlier, last) = rows.split_at(rows.len() - 1);
        let of_plane = |plane: &Plane| {
            let base = self.part(plane, last[0], &columns);
            let mut values = Vec::with_capacity(rows.len() * columns.len());
            for &row in earlier {
                values.extend(self.part(plane, row, &columns).iter().zip(base).map(|(x, y)| x - y));
            }
            values.extend_from_slice(base);
            values
        };
        let real = of_plane(&self.planes[0]);
        let Some(imaginary) = self.planes.get(1).map(of_plane) else {
            return Matrix::from_real(columns.len(), rows.len(), real);
        };
        let values = real.into_iter().zip(imaginary).map(|(re, im)| C64::new(re, im));
        Matrix::from_complex(columns.len(), rows.len(), values.collect())
    }

    /// What `work` makes of the tiles of each part, for tiles of this many rows.
    fn by_parts<T: Send>(
        &self,
        rows: usize,
        work: impl Fn(&[Range<usize>]) -> T + Sync + Send,
    ) -> Vec<T> {
        let size = (TILE_VALUES / rows.max(1)).max(NARROWEST_TILE);
        let tiles = (0..self.width).step_by(size).map(|first| first..self.width.min(first + size));
        let tiles: Vec<Range<usize>> = tiles.collect();
        tiles.par_chunks(tiles.len().div_ceil(PARTS)).map(work).collect()
    }

    /// The sum of what `term` makes of each tile's columns.
    fn sum(&self, rows: usize, term: impl Fn(Range<usize>) -> Matrix + Sync + Send) -> Matrix {
        let add = |sum: Matrix, addend: Matrix| &sum + &addend;
        let parts = self.by_parts(rows, |tiles| tiles.iter().cloned().map(&term).reduce(add));
        parts.into_iter().flatten().reduce(add).expect("a pile has a column")
    }

    /// The inner products of those differences, over all the columns.
    fn products(&self, rows: &[usize]) -> Matrix {
        let (count, last) = (rows.len(), rows[rows.len() - 1]);
        let of_part = |tiles: &[Range<usize>]| {
            let mut buffer = vec![0.0; self.planes.len() * count * STRIDE + LINE];
            let first = buffer.as_ptr().align_offset(LINE * size_of::<f64>()).min(LINE);
            let mut gram = Gram::new(self.planes.len() * count);
            for columns in tiles {
                let sources =
                    self.planes.iter().flat_map(|plane| rows.iter().map(move |&row| (plane, row)));
                let mut differences = Vec::new();
                for (target, (plane, row)) in buffer[first..].chunks_mut(STRIDE).zip(sources) {
                    let (target, values) =
                        (&mut target[..columns.len()], self.part(plane, row, columns));
                    match row == last {
                        true => target.copy_from_slice(values),
                        false => subtract(target, values, self.part(plane, last, columns)),
                    }
                    differences.push(&*target);
                }
                gram.add(&differences);
            }
            gram.matrix()
        };
        let parts = self.by_parts(TILE_VALUES / NARROWEST_TILE, of_part);
        let real = parts.into_iter().reduce(|sum, part| &sum + &part).expect("a pile has a column");
        if self.planes.len() == 1 {
            return real;
        }
        let of = |i: usize, j: usize, [a, b]: [usize; 2]| real.get(a * count + i, b * count + j).re;
        Matrix::from_complex_fn(count, count, |i, j| {
            C64::new(of(i, j, [0, 0]) + of(i, j, [1, 1]), of(i, j, [0, 1]) - of(i, j, [1, 0]))
        })
    }

    /// The triangular factor of those differences. It comes from their inner products, if that loses
    /// nothing. The last row may depend on the others, as it does where the mean was removed.
    fn triangle(&self, rows: &[usize]) -> Matrix {
        let products = self.products(rows);
        let triangle = Cholesky::new(&products, 0.0).triangle().clone();
        let is_clear = |k: usize| {
            let (square, left) = (products.get(k, k).re, triangle.get(k, k).norm_sqr());
            square > 0.0 && (left > INDEPENDENT * square || k + 1 == rows.len())
        };
        if (0..rows.len()).all(is_clear) {
            return triangle;
        }
        let factor = |tiles: &[Range<usize>]| {
            let mut qr = StreamingQr::new(rows.len(), false);
            tiles.iter().for_each(|columns| qr.push(&self.differences(rows, columns.clone())));
            qr
        };
        let mut parts = self.by_parts(rows.len(), factor);
        let (first, later) = parts.split_at_mut(1);
        later.iter().for_each(|part| first[0].merge(part));
        first[0].triangle().clone()
    }

    /// Some rows, in an orthonormal basis of their span. They are factored as differences from the last,
    /// so that a large mean costs no digits.
    pub fn condensed(&self, rows: &[usize]) -> Matrix {
        let last = rows.len() - 1;
        let differences = self.triangle(rows).transpose();
        let base = differences.select_rows([last]);
        Matrix::vstack(&[&differences.select_rows(0..last).minus_row(&base.scaled(-1.0)), &base])
    }

    /// The sum over its planes of what `work` makes of each with each part of another matrix, times their
    /// units. `work` is real, and linear in both.
    fn by_planes(&self, other: &Matrix, work: impl Fn(&Plane, &[f64]) -> Matrix) -> Matrix {
        let parts = match other.real_values() {
            Some(_) => vec![Cow::Borrowed(other)],
            None => vec![Cow::Owned(other.re()), Cow::Owned(other.im())],
        };
        let term = |(i, j): (usize, usize)| {
            let product = work(&self.planes[i], parts[j].real_values().unwrap_or_default());
            if i + j == 0 {
                product
            } else {
                product.rotate_cols(&vec![C64::I.powi((i + j) as i32); product.cols()])
            }
        };
        let pairs = (0..self.planes.len()).flat_map(|i| (0..parts.len()).map(move |j| (i, j)));
        pairs.map(term).reduce(|sum, addend| &sum + &addend).expect("there is a real part")
    }

    /// Sums of some rows, as columns, with a column of `weights` for each sum.
    pub fn combined(&self, rows: &[usize], weights: &Matrix) -> Matrix {
        self.by_planes(weights, |plane, all| {
            let of_tile = |columns: &Range<usize>| {
                let mut sums = vec![0.0; columns.len() * weights.cols()];
                for (sum, weights) in sums.chunks_mut(columns.len()).zip(all.chunks(rows.len())) {
                    let parts = rows.iter().map(|&row| self.part(plane, row, columns));
                    let terms: Vec<(f64, &[f64])> = weights.iter().copied().zip(parts).collect();
                    terms.chunks(STREAMS).for_each(|terms| add_sum(sum, terms));
                }
                Matrix::from_real(columns.len(), weights.cols(), sums)
            };
            let parts = self.by_parts(rows.len().min(STREAMS * 4), |tiles| {
                tiles.iter().map(of_tile).collect::<Vec<_>>()
            });
            Matrix::vstack(&parts.iter().flatten().collect::<Vec<_>>())
        })
    }

    /// All the rows times some axes.
    pub fn times(&self, axes: &Matrix) -> Matrix {
        self.by_planes(axes, |plane, all| {
            let of_tile = |columns: Range<usize>| {
                let lefts: Vec<&[f64]> =
                    all.chunks(self.width).map(|axis| &axis[columns.clone()]).collect();
                let rights: Vec<&[f64]> =
                    (0..self.rows).map(|row| self.part(plane, row, &columns)).collect();
                let mut sums = vec![0.0; lefts.len() * rights.len()];
                add_dots(&mut sums, &lefts, &rights);
                Matrix::from_real(lefts.len(), rights.len(), sums)
            };
            self.sum(axes.cols().max(STREAMS), of_tile).transpose()
        })
    }

    /// The squared distance of each row from a point.
    pub fn squares(&self, point: &Matrix) -> Vec<f64> {
        let parts = [point.re(), point.im()];
        let square = |row: usize| {
            let planes = self.planes.iter().zip(&parts);
            let of_part = |(plane, part): (&Plane, &Matrix)| {
                distance(
                    self.part(plane, row, &(0..self.width)),
                    part.real_values().unwrap_or_default(),
                )
            };
            planes.map(of_part).sum()
        };
        (0..self.rows).into_par_iter().map(square).collect()
    }
}

fn subtract(differences: &mut [f64], left: &[f64], right: &[f64]) {
    let entries = differences.iter_mut().zip(left.iter().zip(right));
    vectorized(
        #[inline(always)]
        || entries.for_each(|(difference, (x, y))| *difference = x - y),
    );
}

/// The square of the distance between two vectors.
fn distance(left: &[f64], right: &[f64]) -> f64 {
    let mut buffer = [0.0; NARROWEST_TILE];
    let part = |(left, right): (&[f64], &[f64])| {
        subtract(&mut buffer, left, right);
        dot(&buffer[..left.len()], &buffer)
    };
    left.chunks(NARROWEST_TILE).zip(right.chunks(NARROWEST_TILE)).map(part).sum()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn its_products_are_those_of_the_matrix() {
        let rough = |i: usize, j: usize| 100.0 + C64::cis((i * i * 7 + i * j * j + j) as f64);
        let smooth =
            |i: usize, j: usize| C64::cis(0.3 * i as f64 + j as f64) + 1e-9 * (i * j % 7) as f64;
        for whole in [rough, smooth].map(|entry| Matrix::from_complex_fn(40, 3000, entry)) {
            let mut pile = Pile::new(40, 3000).unwrap();
            [0..1, 1..40].into_iter().for_each(|rows| pile.push(&whole.select_rows(rows)).unwrap());
            let rows: Vec<usize> = (0..40).collect();
            let sizes =
                |states: &Matrix| states.minus_row(&states.col_means()).singular_values().unwrap();
            for (found, expected) in sizes(&pile.condensed(&rows)).iter().zip(sizes(&whole)) {
                assert!((found - expected).abs() < 1e-9, "{found} {expected}");
            }
            let weights = whole.select_cols(0..2);
            let sums = &whole.transpose() * &weights;
            assert!((&pile.combined(&rows, &weights) - &sums).norm() < 1e-13 * sums.norm());
            let (axes, point) = (sums.normalized(), whole.select_rows([3]));
            assert!((&pile.times(&axes) - &(&whole * &axes)).norm() < 1e-8);
            let distance = (&whole.select_rows([9]) - &point).norm();
            assert!((pile.squares(&point)[9] - distance * distance).abs() < 1e-8);
        }
    }
}
