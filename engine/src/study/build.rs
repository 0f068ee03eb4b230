//! Which build of voxbake made a record, and how to get it again.

use super::usage::{self, Usage};
use crate::plan::Plan;
use crate::support::system;
use crate::support::words::shell_quoted;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use voxbake_core::node::Edition;

/// The one release whose records name no build.
const FIRST_RELEASE: &str = "5efa52c57aa67713fe7519671d64bc810cd7f4c8";

#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Build {
    pub version: String,
    /// Known to a build from git or from a package.
    pub commit: Option<String>,
    /// Whether the source differed from that commit.
    pub modified: bool,
    /// The fingerprint of each node that the run used.
    pub nodes: BTreeMap<String, String>,
    /// The fingerprint that all formats share.
    pub formats: Option<String>,
    /// The operating system and the kind of processor, such as `linux x86_64`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) system: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) processor: Option<String>,
    /// The hash of the case table's file.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) case_table: Option<String>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) scripts: super::scripts::Scripts,
    /// The interpreters, files and packages that each of the user's functions used.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub(super) used: Usage,
    /// Of each recipe that the run used. The record lists them beside the build.
    #[serde(skip)]
    pub(super) editions: BTreeMap<String, Edition>,
}

impl Build {
    /// This build, with the nodes that `plan` uses.
    pub fn of(plan: &Plan) -> Self {
        Self {
            version: env!("CARGO_PKG_VERSION").into(),
            commit: plan.origin.commit.map(String::from),
            modified: plan.origin.is_modified,
            nodes: plan
                .node_codes()
                .into_iter()
                .map(|(node, code)| (node.into(), code.into()))
                .collect(),
            formats: Some(voxbake_formats::CODE.into()),
            system: Some(system::name()),
            processor: system::processor(),
            editions: plan.editions.clone(),
            ..Self::default()
        }
    }

    /// A line for each thing that a step used in both runs, and that has changed.
    pub fn changes_in_use(&self, later: &Self) -> Vec<String> {
        let systems =
            self.system.as_ref().zip(later.system.as_ref()).filter(|(old, new)| old != new);
        let system = systems.map(|(old, new)| format!("system: {old} -> {new}"));
        system.into_iter().chain(usage::differences(&self.used, &later.used)).collect()
    }

    pub fn first_release() -> Self {
        Self { version: "0.1.0".into(), commit: Some(FIRST_RELEASE.into()), ..Self::default() }
    }

    /// Such as `0.1.0 (5efa52c)`.
    pub fn name(&self) -> String {
        let modified = if self.modified { ", modified" } else { "" };
        let commit = self.commit.iter().map(|commit| format!(" ({commit:.7}{modified})"));
        self.version.clone() + &commit.collect::<String>()
    }

    /// A line of advice, and a command that installs this build beside any other.
    pub fn how_to_install(&self) -> String {
        let name = self.name();
        let Some(commit) = &self.commit else {
            return format!(
                "voxbake {name} made this record, from a commit that it did not know. This installs that version:\n  \
                 cargo install --locked --version {} --root recorded-build voxbake\n",
                shell_quoted(&self.version)
            );
        };
        let lacking = if self.modified { ", less its uncommitted changes," } else { "" };
        format!(
            "voxbake {name} made this record. In a clone of its repository, this installs \
             it{lacking} as recorded-build/bin/voxbake:\n  \
             cargo install --locked --git \"file://$PWD\" --rev {} --root recorded-build voxbake\n",
            shell_quoted(commit)
        )
    }
}
