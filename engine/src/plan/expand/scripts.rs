//! Scripts that a step names but does not list, so that editing one would leave a stale result.

use crate::recipe::Block;
use std::io::Read;
use std::path::Path;
use voxbake_core::Arity;
use voxbake_core::node::{Declaration, Operation, Program};

const EXTENSIONS: [&str; 14] =
    ["py", "sh", "bash", "r", "m", "jl", "pl", "rb", "js", "lua", "tcl", "ipynb", "groovy", "ijm"];

/// A warning for each.
pub(super) fn unlisted(node: &Declaration, operation: &dyn Operation, step: &Block) -> Vec<String> {
    let Some(port) = node.inputs.iter().find(|port| port.arity == Arity::Files) else {
        return Vec::new();
    };
    let listed =
        step.get(port.name).and_then(|files| super::files::listed(files).ok()).unwrap_or_default();
    let is_listed = |word: &str, path: &Path| {
        // A bare name finds the listed file's copy, beside the program.
        let bare = word.strip_prefix("./").unwrap_or(word);
        listed.iter().any(|(name, file)| {
            name == bare || file.canonicalize().ok() == path.canonicalize().ok()
        })
    };
    let warning = |word: &str| {
        let path = step.name.span.path(word);
        (is_script(&path) && !is_listed(word, &path)).then(|| {
            format!(
                "the step `{}` names the script {word}, which `{port}` does not list, so an \
                 edit to it would not be noticed; \
                 add `{port}: [{word}]`, and call it by its file name",
                step.name,
                port = port.name
            )
        })
    };
    operation.program().into_iter().flat_map(Program::possible_paths).filter_map(warning).collect()
}

fn is_script(path: &Path) -> bool {
    let is_named_so = path
        .extension()
        .is_some_and(|own| EXTENSIONS.iter().any(|known| own.eq_ignore_ascii_case(known)));
    let starts_so = || {
        let mut start = [0; 2];
        std::fs::File::open(path).and_then(|mut file| file.read_exact(&mut start)).is_ok()
            && start == *b"#!"
    };
    path.is_file() && (is_named_so || starts_so())
}
