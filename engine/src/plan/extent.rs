//! Which cases have the same value of an input or a step.

/// A set of the reasons for which a value differs between cases. A step has those of all its sources.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub(super) struct Extent(u64);

impl Extent {
    /// It depends on no case.
    pub const FIXED: Self = Self(0);
    /// It is computed from many cases.
    pub const COHORT: Self = Self(1);
    /// It is one case's own.
    pub const CASE: Self = Self(2);

    /// It differs between the groups of a covariate, given by its number.
    pub fn of_grouping(number: usize) -> Option<Self> {
        (number < 62).then(|| Self(4 << number))
    }

    pub fn holds(self, other: Self) -> bool {
        self.0 & other.0 == other.0
    }

    /// Whether it belongs to the cohort or to a group of cases, and so is planned once for them.
    pub fn is_shared(self) -> bool {
        self.holds(Self::COHORT) && !self.holds(Self::CASE)
    }
}

impl std::ops::BitOr for Extent {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl std::iter::Sum for Extent {
    fn sum<I: Iterator<Item = Self>>(extents: I) -> Self {
        extents.fold(Self::FIXED, |all, own| all | own)
    }
}
