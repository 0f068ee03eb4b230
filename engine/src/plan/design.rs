//! What a study's analysis needs to know of its cases, variants and metrics, beyond their names.

use super::review::Review;
use crate::recipe::Declared;
use std::sync::Arc;
use voxbake_core::Table;
use voxbake_formats::export::Export;

#[derive(Clone, Default)]
pub(crate) struct Design {
    pub covariates: Vec<Covariate>,
    /// Each is one of `covariates`, or a setting of the cases.
    pub group_by: Vec<Covariate>,
    /// The swept parameters.
    pub swept: Vec<String>,
    /// By variant.
    pub forms: Vec<Form>,
    /// The metric by which each variant's swept values are chosen, on the other folds.
    pub tuned: Option<String>,
    pub selection: Option<Arc<Selection>>,
    pub review: Option<Arc<Review>>,
}

/// How the cases were picked from exports.
pub(crate) struct Selection {
    /// `series.csv`.
    pub table: Table,
    pub found: usize,
    pub left_out: usize,
    pub exports: Vec<Arc<Export>>,
}

#[derive(Clone)]
pub(crate) struct Covariate {
    pub name: String,
    /// By case.
    pub values: Vec<String>,
}

/// A variant as the recipe names it, at one point of the sweep.
#[derive(Clone, Default)]
pub(crate) struct Form {
    pub name: String,
    /// One value for each swept parameter. It is empty where the variant has no use for that parameter.
    pub swept: Vec<String>,
}

impl Form {
    /// Whether both are at one point of the sweep, leaving the parameter at `but` aside.
    pub fn agrees_with(&self, other: &Self, but: Option<usize>) -> bool {
        let pairs = self.swept.iter().zip(&other.swept).enumerate();
        pairs
            .filter(|(at, _)| Some(*at) != but)
            .all(|(_, (a, b))| a == b || a.is_empty() || b.is_empty())
    }
}

/// One item of a recipe's `metrics`.
pub(crate) struct Pick {
    pub position: usize,
    /// `None` for the whole table.
    pub metric: Option<String>,
    pub declared: Declared,
}

impl Pick {
    pub fn takes(&self, metric: &str) -> bool {
        self.metric.as_ref().is_none_or(|picked| picked == metric)
    }
}

impl Design {
    /// By case.
    pub fn folds(&self) -> Option<&[String]> {
        let is_fold = |own: &&Covariate| voxbake_formats::Sheet::key(&own.name) == "fold";
        Some(&self.covariates.iter().find(is_fold)?.values)
    }

    /// Of these cases alone.
    pub fn of_cases(&self, cases: &[usize]) -> Self {
        let kept = |all: &[Covariate]| {
            let own = |Covariate { name, values }: &Covariate| Covariate {
                name: name.clone(),
                values: cases.iter().map(|&case| values[case].clone()).collect(),
            };
            all.iter().map(own).collect()
        };
        Self { covariates: kept(&self.covariates), group_by: kept(&self.group_by), ..self.clone() }
    }

    /// A variant's form, with the first value of each swept parameter that it ignores.
    pub fn filled_in(&self, variant: usize) -> Form {
        let mut filled = self.forms[variant].clone();
        for (at, value) in filled.swept.iter_mut().enumerate().filter(|(_, value)| value.is_empty())
        {
            let mut values = self.forms.iter().map(|form| &form.swept[at]);
            *value = values.find(|value| !value.is_empty()).cloned().unwrap_or_default();
        }
        filled
    }

    /// The first variant at the same swept values. With a sweep alone, its first point.
    pub fn baseline_of(&self, variant: usize) -> usize {
        if self.forms.iter().all(|form| form.name == self.forms[0].name) {
            return 0;
        }
        self.forms.iter().position(|form| form.agrees_with(&self.forms[variant], None)).unwrap_or(0)
    }
}
