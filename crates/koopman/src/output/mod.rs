//! An analysis for programs and for people.

mod figures;
mod machine;
mod report;
mod table;

pub use table::Rows;
