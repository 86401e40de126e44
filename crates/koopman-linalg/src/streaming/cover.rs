//! Which inner products of some real columns have to be worked out. Those of monomials repeat: x² with y
//! is x with xy.

use std::collections::HashMap;

/// A tile has this many rows and columns of the matrix of products.
pub(super) const TILE: [usize; 2] = [4, 2];
pub(super) const TILE_SIZE: usize = TILE[0] * TILE[1];
/// Tiles are taken in rounds, if they have this many products that are new.
const ROUNDS: [usize; 4] = [TILE_SIZE, 5, 3, 1];
/// Among more columns than this, equal products would take too long to find.
const MOST_COMPARED: usize = 512;

/// A row and a column of the matrix of products.
pub(super) type Place = [usize; 2];

/// Tiles that hold each different product.
#[derive(Debug)]
pub(super) struct Cover {
    cols: usize,
    /// The first place of each, in order.
    pub tiles: Vec<Place>,
    /// For each product, by columns, a number that its equals share. They are left out for many columns.
    kinds: Vec<usize>,
    /// For each of those numbers, an entry of the tiles that holds it.
    entries: Vec<Option<u32>>,
}

fn kinds(factors: &[Vec<usize>]) -> Vec<usize> {
    let cols = factors.len();
    let mut known: HashMap<Vec<usize>, usize> = HashMap::new();
    let mut kinds = vec![0; cols * cols];
    for (i, j) in (0..cols).flat_map(|j| (0..=j).map(move |i| (i, j))) {
        let mut product = [&factors[i][..], &factors[j][..]].concat();
        product.sort_unstable();
        kinds[j * cols + i] = *known.entry(product).or_insert(j * cols + i);
    }
    kinds
}

impl Cover {
    /// For columns that are each the product of some factors, which are given by number.
    pub fn new(factors: &[Vec<usize>]) -> Self {
        let cols = factors.len();
        let kinds = if cols <= MOST_COMPARED { kinds(factors) } else { Vec::new() };
        let mut cover = Self { cols, tiles: Vec::new(), kinds, entries: vec![None; cols * cols] };
        cover.tiles = cover.chosen();
        for (index, &tile) in cover.tiles.iter().enumerate() {
            for (entry, kind) in (index * TILE_SIZE..).zip(cover.kinds_of(tile)) {
                kind.into_iter().for_each(|kind| cover.entries[kind] = Some(entry as u32));
            }
        }
        cover
    }

    fn kind(&self, [i, j]: Place) -> usize {
        let upper = i.max(j) * self.cols + i.min(j);
        self.kinds.get(upper).copied().unwrap_or(upper)
    }

    /// Those of a tile, by columns; none where it overhangs.
    fn kinds_of(&self, [top, left]: Place) -> [Option<usize>; TILE_SIZE] {
        std::array::from_fn(|k| {
            let [i, j] = [top + k % TILE[0], left + k / TILE[0]];
            (i.max(j) < self.cols).then(|| self.kind([i, j]))
        })
    }

    fn chosen(&self) -> Vec<Place> {
        let in_row = |top: usize| (top..self.cols).step_by(TILE[1]).map(move |left| [top, left]);
        let all = (0..self.cols).step_by(TILE[0]).flat_map(in_row);
        let (mut chosen, mut is_held) = (Vec::new(), vec![false; self.entries.len()]);
        for least in ROUNDS {
            for tile in all.clone() {
                let kinds = self.kinds_of(tile).into_iter().flatten();
                let mut new: Vec<usize> = kinds.filter(|&kind| !is_held[kind]).collect();
                new.sort_unstable();
                new.dedup();
                if new.len() >= least {
                    new.into_iter().for_each(|kind| is_held[kind] = true);
                    chosen.push(tile);
                }
            }
        }
        chosen.sort_unstable();
        chosen
    }

    /// A product, from the entries of the tiles.
    pub fn product(&self, tiles: &[f64], place: Place) -> f64 {
        tiles[self.entries[self.kind(place)].expect("the last round takes all that are left")
            as usize]
    }
}

#[test]
fn the_monomials_of_two_states_need_few_more_tiles_than_they_have_products() {
    let powers = || (0..=10).flat_map(|degree| (0..=degree).map(move |k| (degree - k, k)));
    let of_state = |x: usize| powers().map(move |(a, b)| [vec![x; a], vec![x + 1; b]].concat());
    let factors: Vec<Vec<usize>> = of_state(0).chain(of_state(2)).collect();
    // Each state has 231 monomials up to degree 20, and 65 that vary go with each of the other's.
    let products = 2 * 231 - 1 + 65 * 65;
    assert!(10 * TILE_SIZE * Cover::new(&factors).tiles.len() < 11 * products);
}
