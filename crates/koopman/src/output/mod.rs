//! An analysis for programs and for people.

mod changes;
mod export;
mod families;
mod findings;
mod machine;
mod modes;
mod numbers;
mod oscillators;
mod report;
mod summary;
mod table;
mod text;
mod views;

pub use text::{aligned, wrapped};
