//! The nodes that recipes can name, in each edition.

use crate::node::{Declaration, Edition, Node, Program, Type};
use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

#[derive(Default, Clone)]
pub struct Registry(BTreeMap<Edition, BTreeMap<&'static str, Arc<Declaration>>>);

/// Adds the nodes of one crate to a [`Registry`].
pub struct CrateNodes<'a> {
    registry: &'a mut Registry,
    code: Arc<str>,
    subject: &'static str,
}

impl CrateNodes<'_> {
    /// The heading that the nodes added from now on are listed under.
    pub fn under(&mut self, subject: &'static str) -> &mut Self {
        self.subject = subject;
        self
    }

    /// Adds a node, in place of any other of its name.
    pub fn insert<N: Node>(&mut self) -> &mut Self {
        self.declare(Declaration::of::<N>())
    }

    /// Adds a node that starts other programs.
    pub fn insert_program<N: Node + Program>(&mut self) -> &mut Self {
        self.declare(Declaration::of_program::<N>())
    }

    #[inline(never)]
    pub(crate) fn declare(&mut self, node: Declaration) -> &mut Self {
        let node = Declaration { subject: self.subject, code: self.code.clone(), ..node };
        for edition in Edition::ALL {
            let synonyms = node.changes.iter().filter_map(|change| change.name_in(edition));
            for name in synonyms.chain([node.name]) {
                let own = Arc::new(Declaration { name, edition, ..node.clone() });
                self.registry.0.entry(edition).or_default().insert(name, own);
            }
        }
        self
    }
}

impl Registry {
    /// Adds a node to every edition, in place of any other of its name.
    ///
    /// It may call any code that is here already, so its cached results last only until some of
    /// that changes, or its own [`Node::VERSION`] does.
    pub fn insert<N: Node>(&mut self) -> &mut Self {
        self.outside().insert::<N>();
        self
    }

    /// Adds a node that starts other programs. Its cached results outlast an upgrade of voxbake.
    pub fn insert_program<N: Node + Program>(&mut self) -> &mut Self {
        self.outside().insert_program::<N>();
        self
    }

    /// For adding nodes whose results depend on the source that has the fingerprint `code`.
    pub fn of_crate<'a>(&'a mut self, code: &'a str) -> CrateNodes<'a> {
        CrateNodes { registry: self, code: code.into(), subject: "Others" }
    }

    #[doc(hidden)]
    pub fn node(&self, edition: Edition, name: &str) -> Option<&Arc<Declaration>> {
        self.0.get(&edition)?.get(name)
    }

    /// In the newest edition that has the name.
    #[doc(hidden)]
    pub fn latest(&self, name: &str) -> Option<&Arc<Declaration>> {
        self.0.values().rev().find_map(|nodes| nodes.get(name))
    }

    /// In order of name.
    #[doc(hidden)]
    pub fn nodes(&self, edition: Edition) -> impl Iterator<Item = &Arc<Declaration>> + Clone {
        self.0.get(&edition).into_iter().flat_map(BTreeMap::values)
    }

    /// The nodes that another toolkit has this name for: `Median`, or `itk::MedianImageFilter`.
    #[doc(hidden)]
    pub fn meant_by(&self, edition: Edition, name: &str) -> Vec<&Arc<Declaration>> {
        let wanted = bare(name);
        let is_meant = |node: &&Arc<Declaration>| {
            node.known_as.iter().chain([&node.name]).any(|own| bare(own) == wanted)
        };
        self.nodes(edition).filter(is_meant).collect()
    }

    /// The types that a recipe can name: the built-in ones, then those that the nodes bring.
    #[doc(hidden)]
    pub fn types(&self) -> Vec<Type> {
        let mut types = Type::BUILT_IN.to_vec();
        for node in self.nodes(Edition::NEWEST) {
            let taken = node.inputs.iter().flat_map(|port| port.types).copied();
            for found in taken.chain(node.outputs.iter().map(|output| output.value_type)) {
                if !types.contains(&found.family()) && found != Type::ANY && found.item().is_none()
                {
                    types.push(found);
                }
            }
        }
        types
    }

    /// With one fingerprint for all the code that is here.
    pub(crate) fn outside(&mut self) -> CrateNodes<'_> {
        let codes = self.nodes(Edition::NEWEST).map(|node| &*node.code);
        let known: BTreeSet<&str> = codes.chain([env!("VOXBAKE_CODE")]).collect();
        let code = format!("{:016x}", fnv_1a(known.iter().flat_map(|code| code.bytes())));
        CrateNodes { registry: self, code: code.into(), subject: "Others" }
    }
}

/// Without case, punctuation, and what ITK and VTK put round their names.
fn bare(name: &str) -> String {
    let plain = name.to_lowercase().replace(|letter: char| !letter.is_alphanumeric(), "");
    let rest = ["sitk", "itk", "vtk"]
        .iter()
        .find_map(|prefix| plain.strip_prefix(prefix))
        .unwrap_or(&plain);
    ["imagefilter", "filter"]
        .iter()
        .find_map(|suffix| rest.strip_suffix(suffix))
        .unwrap_or(rest)
        .into()
}

fn fnv_1a(bytes: impl Iterator<Item = u8>) -> u64 {
    const OFFSET: u64 = 0xcbf2_9ce4_8422_2325;
    const PRIME: u64 = 0x0100_0000_01b3;
    bytes.fold(OFFSET, |hash, byte| (hash ^ u64::from(byte)).wrapping_mul(PRIME))
}
