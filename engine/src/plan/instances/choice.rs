//! One case or one variant.

use crate::plan::design::Form;
use crate::recipe::{Entry, Span, Word};

/// A case or a variant. One without a name stands in for a level that the recipe does not have.
#[derive(Clone, Default)]
pub(in crate::plan) struct Choice {
    pub name: Option<Word>,
    pub settings: Vec<Entry>,
    /// Where a variant that changes something is written, to show beside its mistakes.
    pub place: Option<Span>,
    /// Of a variant.
    pub form: Form,
    /// Of a case: settings that hold only under the variant of that name.
    pub by_variant: Vec<(String, Entry)>,
}
