//! The Python interpreters and packages that a recorded run used.

use super::proof::{Recorded, label};
use std::collections::{BTreeMap, BTreeSet};

/// One interpreter, with the packages that some functions used in it.
#[derive(Default)]
pub struct Environment {
    pub functions: BTreeSet<String>,
    /// Such as `CPython 3.12.4`.
    interpreter: String,
    packages: BTreeMap<String, String>,
}

impl Environment {
    /// As few as hold every step's versions. A step in a container needs none.
    pub fn all_of(recorded: &Recorded) -> Vec<Self> {
        let (mut all, mut seen) = (Vec::<Self>::new(), BTreeSet::new());
        for step in &recorded.record.steps {
            let text = |name: &str| step.params.get(name)?.as_str();
            let Some(function) = text("function").filter(|_| text("container").is_none()) else {
                continue;
            };
            let name = label(&None, &step.variant, &step.step);
            let Some(facts) =
                recorded.build().used.get(&name).filter(|_| seen.insert((name, function)))
            else {
                continue;
            };
            let Some(interpreter) = facts.get("interpreter").cloned() else { continue };
            let package = |(fact, version): (&String, &String)| {
                Some((fact.strip_prefix("package ")?.into(), version.clone()))
            };
            let packages: BTreeMap<String, String> = facts.iter().filter_map(package).collect();
            let agrees = |own: &Self| {
                own.interpreter == interpreter
                    && packages.iter().all(|(name, version)| {
                        own.packages.get(name).is_none_or(|own| own == version)
                    })
            };
            let place = all.iter().position(agrees).unwrap_or_else(|| {
                all.push(Self { interpreter, ..Self::default() });
                all.len() - 1
            });
            all[place].functions.insert(function.into());
            all[place].packages.extend(packages);
        }
        all
    }

    pub fn python_version(&self) -> &str {
        self.interpreter.rsplit(' ').next().filter(|version| is_plain(version)).unwrap_or("3")
    }

    /// Each package as pip pins it, and then the names of those that no index has.
    pub fn pins(&self) -> (Vec<String>, Vec<String>) {
        let (pinned, others): (Vec<_>, Vec<_>) =
            self.packages.iter().partition(|(name, version)| is_plain(name) && is_plain(version));
        (
            pinned.into_iter().map(|(name, version)| format!("{name}=={version}")).collect(),
            others.into_iter().map(|(name, _)| name.escape_debug().to_string()).collect(),
        )
    }
}

/// A stranger's record must not pass an option, a path or an address to an installer.
fn is_plain(word: &str) -> bool {
    word.starts_with(|c: char| c.is_ascii_alphanumeric())
        && word.chars().all(|c| c.is_ascii_alphanumeric() || "._-+!".contains(c))
}
