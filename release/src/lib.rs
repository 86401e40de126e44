//! A use of every function, field, variant and trait of each release, with its released type.
//! Nothing here runs: the check is that it compiles. `docs/releases.md` describes the other pins.

#![allow(unused, clippy::all)]

/// A value of any type.
fn any<T>() -> T {
    unreachable!("this crate is only compiled")
}

mod release_7bce0f1 {
    use super::any;
    include!("../pinned/7bce0f1/api.rs");
}

mod release_e9dfc34 {
    use super::any;
    include!("../pinned/e9dfc34/api.rs");
}
