//! Editions: what a recipe's first line fixes, and how a node says what differs between them.

/// The number after `voxbake:` in a recipe. It fixes the names and the defaults of nodes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, serde::Serialize)]
pub struct Edition(u32);

impl Edition {
    pub const ONE: Self = Self(1);
    pub const TWO: Self = Self(2);
    pub const NEWEST: Self = Self::TWO;
    pub const ALL: [Self; 2] = [Self::ONE, Self::TWO];

    pub fn numbered(number: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|edition| edition.to_string() == number)
    }
}

impl std::fmt::Display for Edition {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}

/// One thing that an edition changed about a node. Values are JSON, or bare words.
#[derive(Debug, Clone, Copy)]
pub struct Change {
    /// The first edition with the new name or default.
    pub since: Edition,
    pub key: &'static str,
    /// The value that gives the former result.
    pub before: &'static str,
    pub(super) kind: Kind,
    /// If there is one, the change concerns only steps that wire this port.
    pub(super) port: Option<&'static str>,
}

#[derive(Debug, Clone, Copy)]
pub(super) enum Kind {
    Default { now: &'static str, was_unset: bool },
    Synonym(&'static str),
}

impl Change {
    /// The default of `key` went from `before` to `now`.
    pub const fn default(
        since: Edition,
        key: &'static str,
        [before, now]: [&'static str; 2],
    ) -> Self {
        Self { since, key, before, kind: Kind::Default { now, was_unset: false }, port: None }
    }

    /// `key` got the default `now`. It had none, which gave the same result as `before`.
    pub const fn first_default(
        since: Edition,
        key: &'static str,
        [before, now]: [&'static str; 2],
    ) -> Self {
        Self { since, key, before, kind: Kind::Default { now, was_unset: true }, port: None }
    }

    /// The node lost a second name, under which the default of `key` was `value`.
    pub const fn synonym(
        since: Edition,
        name: &'static str,
        key: &'static str,
        value: &'static str,
    ) -> Self {
        Self { since, key, before: value, kind: Kind::Synonym(name), port: None }
    }

    pub const fn with_port(self, port: &'static str) -> Self {
        Self { port: Some(port), ..self }
    }

    /// The second name that the node has in `edition`.
    pub(super) fn name_in(&self, edition: Edition) -> Option<&'static str> {
        match self.kind {
            Kind::Synonym(name) if edition < self.since => Some(name),
            _ => None,
        }
    }
}
