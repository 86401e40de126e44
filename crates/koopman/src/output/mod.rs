//! An analysis for programs and for people.

mod export;
mod figures;
mod machine;
mod numbers;
mod report;
mod table;

pub use table::Rows;
