//! Elements and attributes of XML.

use roxmltree::Node;
use std::str::FromStr;
use voxbake_core::{Result, bail};

pub(crate) fn children<'a>(node: Node<'a, 'a>, name: &str) -> impl Iterator<Item = Node<'a, 'a>> {
    node.children().filter(move |child| child.tag_name().name() == name)
}

/// An attribute of exactly `N` numbers, if it is there.
pub(crate) fn numbers<T: FromStr, const N: usize>(
    node: Node,
    name: &str,
) -> Result<Option<[T; N]>> {
    let Some(text) = node.attribute(name) else { return Ok(None) };
    let all: Option<Vec<T>> = text.split_whitespace().map(|word| word.parse().ok()).collect();
    match all.and_then(|all| all.try_into().ok()) {
        None => {
            bail!("`{name}` should be {N} valid numbers, but is `{text:.80}`"; "export the file again")
        }
        found => Ok(found),
    }
}
