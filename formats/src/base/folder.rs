//! A folder as one `file` value, which is known by its files' names and contents.
//!
//! After the line that names it comes a line of JSON with each file's path and length, and then their bytes.

use super::reader::Reader;
use std::path::Path;
use voxbake_core::node::named_file;
use voxbake_core::{Error, Result, bail};

const NAME: &str = "folder";
/// Links may lead in a circle.
const DEEPEST: usize = 32;

/// Hidden files and Python's caches are left out.
pub(crate) fn pack(reader: &Reader) -> Result<Vec<u8>> {
    let mut files = Vec::new();
    list(reader.path, "", reader, &mut files)?;
    if files.is_empty() {
        bail!("the folder holds no file"; "check the path");
    }
    files.sort();
    let mut bytes = named_file::bytes(NAME, |bytes| {
        serde_json::to_writer(&mut *bytes, &files).expect("it is plain data");
        bytes.push(b'\n');
    });
    let total = files.iter().map(|(_, len)| *len as usize).sum();
    bytes.try_reserve_exact(total).map_err(|_| Error::new("the folder does not fit in memory"))?;
    for (name, len) in &files {
        let read = reader
            .files
            .stream(&reader.path.join(name), |data, _| Ok(data.read_to_end(&mut bytes)?));
        if read.map_err(|error| error.about(name))? as u64 != *len {
            bail!("{name} changed while it was read"; "run again once it is written");
        }
    }
    Ok(bytes)
}

fn list(
    folder: &Path,
    prefix: &str,
    reader: &Reader,
    files: &mut Vec<(String, u64)>,
) -> Result<()> {
    if prefix.matches('/').count() > DEEPEST {
        bail!("its folders lie more than {DEEPEST} deep"; "remove the link that leads in a circle");
    }
    reader.files.metadata(folder);
    for entry in std::fs::read_dir(folder)? {
        let path = entry?.path();
        let Some(name) =
            path.file_name().and_then(|name| name.to_str()).filter(|name| !name.contains('\\'))
        else {
            bail!("the name of {} is not UTF-8, or has a backslash", path.display(); "rename it");
        };
        if name.starts_with('.') || name == "__pycache__" {
            continue;
        }
        match reader.files.metadata(&path) {
            Some(found) if found.is_dir() => {
                list(&path, &format!("{prefix}{name}/"), reader, files)?
            }
            Some(found) => files.push((format!("{prefix}{name}"), found.len())),
            None => bail!("{prefix}{name} is a link that leads nowhere"; "mend or remove it"),
        }
    }
    Ok(())
}

/// A file's path within the folder, and its bytes.
type Packed<'a> = (String, &'a [u8]);

/// Each file's path in the folder, and its bytes. `None` if `bytes` are those of a plain file.
pub(crate) fn unpack(bytes: &[u8]) -> Result<Option<Vec<Packed<'_>>>> {
    let Some((NAME, rest)) = named_file::split(bytes) else { return Ok(None) };
    let damaged = || Error::new("the folder's list of files is damaged");
    let (list, mut rest) =
        rest.split_at(rest.iter().position(|&byte| byte == b'\n').ok_or_else(damaged)? + 1);
    let files: Vec<(String, usize)> = serde_json::from_slice(list).map_err(|_| damaged())?;
    let file = |(name, len): (String, usize)| {
        let is_plain = |part: &str| {
            !(["", ".", ".."].contains(&part)
                || part.contains('\\')
                || cfg!(windows) && part.contains(':'))
        };
        let content = rest.split_off(..len).filter(|_| name.split('/').all(is_plain));
        content.map(|content| (name, content)).ok_or_else(damaged)
    };
    files.into_iter().map(file).collect::<Result<_>>().map(Some)
}
