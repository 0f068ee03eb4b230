//! `cache stats`, `check` and `gc`.

use super::arguments::CacheAction;
use super::ending::{Done, print};
use std::path::Path;
use voxbake_cache::{Area, Store, Usage};
use voxbake_core::Error;
use voxbake_engine::support::words::{aligned, bytes, count};

pub(super) fn maintain(action: CacheAction, folder: &Path) -> Done {
    let store = Store::new(folder);
    let about = |error: std::io::Error| Error::from(error).about(folder.display());
    let shown =
        |usage: Usage| format!("{}, {}", count(usage.files as usize, "file"), bytes(usage.bytes));
    match action {
        CacheAction::Stats => {
            let (mut rows, mut total) =
                (vec![vec!["cache".into(), folder.display().to_string()]], Usage::default());
            for (name, area) in
                [("values", Area::Values), ("results", Area::Results), ("notes", Area::Notes)]
            {
                let usage = store.usage(area).map_err(about)?;
                total =
                    Usage { files: total.files + usage.files, bytes: total.bytes + usage.bytes };
                rows.push(vec![name.into(), shown(usage)]);
            }
            rows.push(vec!["total".into(), shown(total)]);
            print(aligned(&rows))
        }
        CacheAction::Check => {
            let checked = store.check().map_err(about)?;
            let listed: String = checked
                .damaged
                .iter()
                .map(|path| format!("damaged: {}\n", path.display()))
                .collect();
            print(format!(
                "{listed}checked {}, {} damaged\n",
                count(checked.entries, "file"),
                checked.damaged.len()
            ))?;
            if checked.damaged.is_empty() {
                return Ok(());
            }
            Err(Error::new("the cache has damaged files")
                .hint("runs compute those again; `voxbake cache gc` removes them")
                .into())
        }
        CacheAction::Gc { max_size } => {
            let collected = store.collect(max_size).map_err(about)?;
            print(format!("removed {}; kept {}\n", shown(collected.removed), shown(collected.kept)))
        }
    }
}
