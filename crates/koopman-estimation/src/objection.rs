//! The tests that an estimate can fail, whatever its error.

/// A reason not to trust an estimate. Its text says what was found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Objection {
    #[error("it is one of several that cancel each other, which are a fit of something else")]
    Cancels,
    #[error("it does not stand out from the frequencies beside it")]
    LowLocalSnr,
    #[error("it is one of so many in its band that they could trace any noise there")]
    Crowded,
    #[error("it is so faint that it may belong to what the stronger lines fit imperfectly")]
    Misfit,
    #[error("at these times, another frequency fits nearly as well")]
    Aliased,
    #[error("it is brief, and its decay changes over its life")]
    DecayChanges,
    #[error("other rates, or a trend, can stand in for it")]
    Collinear,
    #[error("its error does not part it from another value beside it")]
    Unresolved,
    #[error("it is a straight trend, which has no rate of its own")]
    Trend,
    #[error("it is an event, which rises and falls again and has no one rate")]
    Event,
    #[error(
        "dry friction stops it in a finite time, so its equilibrium has no eigenvalue; this is its rate at its largest"
    )]
    DryFriction,
    #[error("dry friction would fit its decay as well, and then its equilibrium has no eigenvalue")]
    MayBeFriction,
    #[error(
        "its frequency depends on a size that neither decays nor grows, so its spectrum is continuous"
    )]
    Conservative,
    #[error("it wanders, as a pole that stands in for something else does")]
    Wanders,
    #[error("it does not decay within a trajectory, so nothing shows that noise keeps it up")]
    NoDecay,
    #[error("the spectrum has no peak at its frequency")]
    NoPeak,
    #[error("it may belong to the edge of a filter that the record has been through")]
    Edge,
    #[error("the inputs are not seen to reach it, so it may belong to a disturbance")]
    NotReached,
    #[error("the inputs hold too few frequencies to fix a model of this order")]
    WeakInput,
    #[error(
        "the principal components do not carry over between parts of the record, as those of noise do not"
    )]
    Overfitted,
    #[error("the record is too short for this many delays to tell a line from noise")]
    ShortRecord,
    #[error("no one run holds four of its cycles, and the runs disagree")]
    RunsDisagree,
    #[error("it moves when 1% of noise is added")]
    MovesWithNoise,
    #[error("its amplitude is neither steady nor in free decay")]
    UnsteadySize,
    #[error("it is broad: its phase does not hold over an eighth of the record, or 500 steps")]
    Broad,
    #[error("the record holds fewer than four of its cycles")]
    FewCycles,
    #[error(
        "with inputs, delay EDMD vouches only for exact values; name no delays and no method to get the plant's poles"
    )]
    DelaysWithInputs,
    #[error(
        "its residual does not bound its error, and no equilibrium's multipliers give it again"
    )]
    Unconfirmed,
    #[error(
        "its residual does not bound its error, and the data shows no equilibrium that could confirm it"
    )]
    NoEquilibrium,
    #[error("its frequency was given, but its amplitude cannot be told from none")]
    Faint,
    #[error("it lies outside the band, and is fitted only so that it disturbs no other")]
    OutOfBand,
}
