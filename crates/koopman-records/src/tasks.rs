//! Tasks that each make copies of a record.
//!
//! The allocator keeps, for each thread, the most memory that it has ever had. So among many threads, the
//! tasks on a long record take turns on one, and only their inner loops are shared out.

use crate::record::Record;
use rayon::prelude::*;

/// Tasks take turns beyond this many rows, and this many threads.
const MOST_ROWS: usize = 1 << 18;
const MOST_THREADS: usize = 2;

impl Record {
    fn takes_turns(&self) -> bool {
        self.count() > MOST_ROWS && rayon::current_num_threads() > MOST_THREADS
    }

    /// The results of two tasks on it.
    pub fn both<A: Send, B: Send>(
        &self,
        one: impl FnOnce() -> A + Send,
        other: impl FnOnce() -> B + Send,
    ) -> (A, B) {
        if self.takes_turns() { (one(), other()) } else { rayon::join(one, other) }
    }

    /// The results of a task on it for each of some items.
    pub fn each<T: Send, U: Send>(
        &self,
        items: impl IntoIterator<Item = T>,
        task: impl Fn(T) -> U + Sync + Send,
    ) -> Vec<U> {
        match self.takes_turns() {
            true => items.into_iter().map(task).collect(),
            false => Vec::from_iter(items).into_par_iter().map(task).collect(),
        }
    }
}
