//! Whether a node suits the size of the volumes that it is given.

use voxbake_core::node::{Access, Declaration, Value};
use voxbake_core::words::bytes;
use voxbake_core::{Result, Volume, bail, paging};

const HINT: &str = "`crop` or `shrink` the volume first";

pub(super) fn check<'a>(node: &Declaration, inputs: impl Iterator<Item = &'a Value>) -> Result<()> {
    let most =
        inputs.filter_map(Value::get::<Volume>).map(|volume| volume.grid().voxel_count()).max();
    if node.access == Access::Numbered && most.is_some_and(|count| count > Access::MOST_NUMBERED) {
        bail!("`{}` takes volumes of up to 4 billion voxels", node.name; "{HINT}");
    }
    Ok(())
}

/// It depends on the machine, and so is no part of the step's result.
pub(super) fn warning(node: &Declaration, inputs: &[Value]) -> Option<String> {
    let volumes =
        inputs.iter().filter_map(Value::get::<Volume>).map(|volume| volume.voxels().bytes());
    let size: u64 =
        volumes.filter(|voxels| paging::is_paged(voxels)).map(|voxels| voxels.len() as u64).sum();
    (node.access != Access::Slabs && !node.runs_programs && size > paging::budget() / 2).then(|| {
        format!(
            "`{}` does not go through a volume in slabs, so it is likely to crawl on these {} that lie on disk; \
             raise `--memory`, or {HINT}",
            node.name,
            bytes(size)
        )
    })
}
