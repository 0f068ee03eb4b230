//! Bender's armatures: VTK lines in RAS, with each bone's parent and name as cell data.

use super::polydata;
use super::polygons::stated_space;
use crate::base::options::Space;
use crate::base::reader::Reader;
use voxbake_core::{Armature, Bone, Result, bail};

/// Whether a VTK file says that its lines are bones.
pub(super) fn has_bones(bytes: &[u8]) -> bool {
    bytes.len() < 1 << 20 && bytes.windows(11).any(|word| word == b"Parenthood ")
}

pub(super) fn read(bytes: &[u8], reader: &Reader) -> Result<Armature> {
    let (parsed, fields) = polydata::parse_with_cell_fields(bytes, reader.cx)?;
    let space = reader.options.space.or(stated_space(bytes)).unwrap_or(Space::Ras);
    let count = parsed.lines.len();
    let Some(parents) = fields.numbers.get("Parenthood").filter(|found| found.len() == count)
    else {
        bail!("it does not give each line's `Parenthood`"; "save the armature from Bender, or give the joints as CSV");
    };
    let names = fields.texts.get("Names").filter(|found| found.len() == count);
    let mut bones = Vec::<Bone>::new();
    for (number, line) in parsed.lines.iter().enumerate() {
        let ends: Vec<_> = line.iter().map(|&end| parsed.vertices.get(end as usize)).collect();
        let [Some(&head), Some(&tail)] = ends[..] else {
            bail!("line {} does not join two points", number + 1; "a bone has a head and a tail");
        };
        // Bender allows names that are empty or repeated.
        let name = names
            .map(|names| names[number].clone())
            .filter(|name| !name.is_empty() && bones.iter().all(|bone| bone.name != *name));
        bones.push(Bone {
            name: name.unwrap_or_else(|| format!("bone_{number}")),
            parent: (parents[number] >= 0.0).then_some(parents[number] as usize),
            head: space.to_lps(head),
            tail: space.to_lps(tail),
        });
    }
    Armature::new(bones)
}

pub(super) fn encode(armature: &Armature) -> String {
    let count = armature.len();
    let each = |line: &dyn Fn(usize, &Bone) -> String| -> String {
        armature.iter().enumerate().map(|(number, bone)| line(number, bone) + "\n").collect()
    };
    let point = |end: [f64; 3]| Space::Ras.to_lps(end).map(|x| x.to_string()).join(" ");
    let escaped = |byte: u8| match byte {
        b'!'..=b'~' if byte != b'%' => char::from(byte).to_string(),
        _ => format!("%{byte:02X}"),
    };
    [
        "# vtk DataFile Version 3.0\nvoxbake output. SPACE=RAS\nASCII\nDATASET POLYDATA\n".into(),
        format!("POINTS {} double\n", 2 * count),
        each(&|_, bone| format!("{} {}", point(bone.head), point(bone.tail))),
        format!("LINES {count} {}\n", 3 * count),
        each(&|number, _| format!("2 {} {}", 2 * number, 2 * number + 1)),
        format!("CELL_DATA {count}\nFIELD FieldData 5\nTransforms 12 {count} double\n"),
        each(&|_, _| "1 0 0 0 1 0 0 0 1 0 0 0".into()),
        format!("EnvelopeRadiuses 1 {count} double\n"),
        each(&|_, _| "10".into()),
        format!("Parenthood 1 {count} vtkIdType\n"),
        each(&|_, bone| bone.parent.map_or(-1, |parent| parent as i64).to_string()),
        format!("Names 1 {count} string\n"),
        each(&|_, bone| bone.name.bytes().map(escaped).collect()),
        format!("RestToPoseRotation 4 {count} double\n"),
        each(&|_, _| "1 0 0 0".into()),
    ]
    .concat()
}
