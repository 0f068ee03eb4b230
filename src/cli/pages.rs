//! The node reference as pages: `nodes.md`, and one for each subject in `nodes/`.

use std::path::Path;
use voxbake_core::{Error, Result};

pub(super) fn write(whole: &str, folder: &Path) -> Result<()> {
    let write = |(name, text): (String, String)| {
        let path = folder.join(name);
        let written = std::fs::create_dir_all(folder.join("nodes"))
            .and_then(|()| std::fs::write(&path, text));
        written.map_err(|error| Error::from(error).about(path.display()))
    };
    pages(whole).into_iter().try_for_each(write)
}

/// A section that describes no node stays with the index.
fn pages(whole: &str) -> Vec<(String, String)> {
    let mut sections = whole.split("\n## ");
    let (mut index, mut pages) =
        (sections.next().unwrap_or_default().replace("--markdown", "--pages docs"), Vec::new());
    for section in sections {
        let Some((subject, nodes)) =
            section.split_once('\n').filter(|_| section.contains("\n### "))
        else {
            index += &format!("\n## {section}");
            continue;
        };
        let name = format!("nodes/{}.md", subject.to_lowercase().replace(' ', "-"));
        for node in nodes.lines().filter_map(|line| line.strip_prefix("### ")) {
            index = index.replace(&format!("(#{node})"), &format!("({name}#{node})"));
        }
        let nodes = nodes.replace("\n### ", "\n## ");
        pages.push((
            name,
            format!("# {subject}\n\nA part of the [node reference](../nodes.md).\n{nodes}"),
        ));
    }
    pages.push(("nodes.md".into(), index.replace("The pages above", "These pages")));
    pages
}
