//! The declaration of a node: parameters, ports, a version and a function.

use crate::node::{Change, Inputs, Output, Port, Tool, Type, Value};
use crate::{Context, ParamError, Result, Scale};
use schemars::JsonSchema;
use serde::{Serialize, de::DeserializeOwned};
use std::collections::BTreeMap;
use std::path::PathBuf;

/// A pure operation that recipes can use.
///
/// The implementing struct is the node's parameters. Its doc comments, defaults and `schemars`
/// ranges become the checks, the help text and the JSON Schema.
pub trait Node: Serialize + DeserializeOwned + JsonSchema + Send + Sync + 'static {
    const NAME: &'static str;
    /// Part of every cache key. Raise it whenever the same input would give other bytes, unless the
    /// node is added with its source's fingerprint, by [`Registry::of_crate`](crate::Registry::of_crate).
    const VERSION: u32;
    /// What ITK, VTK and MeVisLab call it, for searches. ITK's names go without `ImageFilter`.
    const KNOWN_AS: &'static [&'static str] = &[];
    const INPUTS: &'static [Port];
    /// The first is the main output.
    const OUTPUTS: &'static [Output];
    /// Whether the order in which a named port's values are written matters. Otherwise they are sorted.
    const KEEPS_ORDER: bool = false;
    /// The list ports that it reads with [`Inputs::items`], so that a long list need not fit in memory.
    const TAKES_IN_TURN: &'static [&'static str] = &[];
    /// How it goes through a volume, which decides how large one may be.
    const ACCESS: Access = Access::Numbered;
    /// Whether it is about as quick as loading its result. The cache then keeps only the hash of a large image.
    const IS_QUICK: bool = false;
    /// Every metric in its tables. Studies rank variants by those that say which way is better.
    const METRICS: &'static [Scale] = &[];
    /// For a node that scores a segmentation: the ports of that and of the truth, which reports draw.
    const JUDGED_PORTS: Option<[&'static str; 2]> = None;
    /// If so, neither its results nor anything computed from them is stored in the cache.
    const NAMES_A_PATIENT: bool = false;
    /// How its name and defaults differ between editions. Its struct's own defaults serve Rust programs.
    #[doc(hidden)]
    const EDITIONS: &'static [Change] = &[];
    #[doc(hidden)]
    const TOOL: Option<Tool> = None;

    /// The outputs, for a node whose parameters decide them.
    fn outputs(&self) -> Vec<Output> {
        Self::OUTPUTS.to_vec()
    }

    /// Which output a step's bare name stands for, where that depends on the ports in use.
    fn main_output(&self, wired: &[&str]) -> usize {
        let _ = wired;
        0
    }

    /// The main output's type, where the types that are wired make it narrower than it is declared.
    #[doc(hidden)]
    fn main_type(&self, wired: &[Type]) -> Option<Type> {
        let _ = wired;
        None
    }

    /// Finds mistakes that involve several parameters or ports. `wired` names the ports in use.
    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        let _ = wired;
        Ok(())
    }

    /// Gives one value for each output. The result may depend on nothing but `self` and `inputs`.
    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>>;
}

/// How a node reaches the voxels of its volumes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Access {
    /// A few slices at a time, in order. A volume that is larger than memory goes at the disk's pace.
    Slabs,
    /// In any order, so it may crawl on such a volume.
    Scattered,
    /// The same, and it may number voxels in 32 bits. A volume with more is refused.
    Numbered,
}

impl Access {
    pub const MOST_NUMBERED: usize = 4_000_000_000;
}

/// What a [`Node`] that starts other programs says besides. The user must allow such a node, and it
/// is added by [`Registry::insert_program`](crate::Registry::insert_program).
pub trait Program {
    /// Words among the parameters that may be paths of scripts, which a program would read unseen.
    fn possible_paths(&self) -> Vec<&str> {
        Vec::new()
    }

    /// Is told the absolute folder that each parameter was written in.
    fn locate(&mut self, folder_of: &dyn Fn(&str) -> PathBuf) {
        let _ = folder_of;
    }

    /// Is told of an item of the list `key` that is a case's or a user's value, and so no part of the recipe.
    #[doc(hidden)]
    fn keep_as_text(&mut self, key: &str, item: usize) {
        let _ = (key, item);
    }

    /// Whether a run notes something that it used. A stored result without such a note is not trusted.
    #[doc(hidden)]
    fn always_notes(&self, wired: &[&str]) -> bool {
        let _ = wired;
        false
    }

    /// The parameters that only say where a tool is installed, which [`Self::look_up`] knows by its version.
    #[doc(hidden)]
    fn local_params(&self) -> &'static [&'static str] {
        &[]
    }

    /// The file that something it has noted stands for, if it is one.
    #[doc(hidden)]
    fn file_of(&self, fact: &str) -> Option<PathBuf> {
        let _ = fact;
        None
    }

    /// A name that steps share, and how many of them may run at once.
    fn most_at_once(&self) -> Option<(&str, usize)> {
        None
    }

    /// How the things that an earlier run noted through [`Context::note_traces`] stand now.
    fn look_up(&self, names: &[&str], cx: &Context) -> Result<BTreeMap<String, String>> {
        let _ = (names, cx);
        Ok(BTreeMap::new())
    }
}
