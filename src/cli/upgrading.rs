//! `upgrade`: a recipe file, rewritten to the newest edition.

use super::ending::{Done, Failure, print, wrong};
use crate::Request;
use std::path::Path;
use voxbake_core::node::Edition;
use voxbake_core::{Error, Registry};
use voxbake_engine::plan::{self, Upgrade};
use voxbake_engine::support::{rewriting, words};

pub(super) fn upgrade(file: &str, set: Vec<String>, dry_run: bool, registry: &Registry) -> Done {
    let path = Path::new(file);
    if crate::bundled::text(file).is_some() {
        let hint = format!(
            "bundled recipes are of edition {}; for a file, write ./{file}",
            Edition::NEWEST
        );
        return Err(wrong(Error::new(format!("`{file}` is a bundled recipe")).hint(hint)));
    }
    let before = std::fs::read(path).map_err(|error| wrong(Error::from(error).about(file)))?;
    let request = Request { recipe: file.into(), set, ..Request::default() };
    let done = plan::upgrade(&request, &crate::with_nodes(registry)).map_err(Failure::Wrong)?;
    if dry_run {
        return print(done.text);
    }
    if done.from != Edition::NEWEST {
        let text = rewriting::spelled_like(path, done.text.clone());
        let prepared = rewriting::prepare(path, text.as_bytes())?;
        if std::fs::read(path).ok() != Some(before) {
            return Err(Error::new(format!("{file} was changed meanwhile"))
                .hint("run this again")
                .into());
        }
        prepared.publish()?;
    }
    print(account(file, &done))
}

fn account(file: &str, done: &Upgrade) -> String {
    let mut text = match done.from {
        Edition::NEWEST => format!("{file} is already of edition {}\n", Edition::NEWEST),
        _ => format!("{file} is now of edition {}, and gives the same results\n", Edition::NEWEST),
    };
    for [former, now] in &done.renamed {
        text += &format!("The node `{former}` is now `{now}`.\n");
    }
    if !done.kept.is_empty() {
        text += "These settings keep the former defaults. Drop them to get the new ones:\n";
        for (keys, value) in &done.kept {
            text += &format!("  {}: {}\n", keys.join("."), words::json(value));
        }
    }
    if !done.included.is_empty() {
        text += &format!(
            "These recipes keep their own edition until you upgrade them: {}\n",
            done.included.join(", ")
        );
    }
    text
}
