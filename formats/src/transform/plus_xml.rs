//! PLUS's configurations and results: calibrations, how to reconstruct, and a phantom's wires and
//! landmarks.

use super::matrix::{checked, encode_matrix, read_matrix};
use crate::base::format::{Ending, FileFormat, Reading, opening_text};
use crate::base::reader::Reader;
use roxmltree::{Document, Node};
use std::collections::BTreeMap;
use voxbake_core::node::{Type, Value};
use voxbake_core::sweep::{follow, route};
use voxbake_core::{Affine, Cell, Curve, Curves, Error, Points, Result, Table, Vec3, bail};

pub(crate) static FORMAT: FileFormat = FileFormat {
    name: "PLUS XML",
    endings: &[Ending::read(".xml")],
    resembles: |start, _| {
        let text = opening_text(start);
        text.starts_with('<') && (text.contains("<Plus") || text.contains("<Transform"))
    },
    reading: Reading::File(|reader, wanted| read(&reader.bytes()?, wanted, reader)),
    ..FileFormat::BLANK
};

fn read(bytes: &[u8], wanted: Option<Type>, reader: &Reader) -> Result<Value> {
    let text = crate::decode_text(bytes)?;
    let document = Document::parse(text.trim_start()).map_err(|error| {
        Error::new(format!("this is not sound XML: {error}"))
            .hint("correct it, or save it from PLUS again")
    })?;
    let all = |name: &'static str| {
        document.descendants().filter(move |node| node.tag_name().name() == name)
    };
    let mut transforms = BTreeMap::new();
    for node in all("Transform").filter(is_definition) {
        let name = format!("{}To{}", attribute(node, "From")?, attribute(node, "To")?);
        let matrix = read_matrix(attribute(node, "Matrix")?).map_err(|error| error.about(&name))?;
        transforms.entry(name).or_insert(matrix);
    }
    let between = |from: &str, to: &str| {
        let route = route(transforms.keys().map(String::as_str), from, to);
        route.and_then(|route| follow(&route, |name| transforms.get(name).copied())).ok_or_else(
            || {
                let held: Vec<&str> = transforms.keys().map(String::as_str).collect();
                Error::new(format!(
                    "no transform leads from `{from}` to `{to}`; the file has: {}",
                    held.join(", ")
                ))
                .hint("pick others with `from` and `to` on the input")
            },
        )
    };
    let (from, to) = (reader.options.from.as_deref(), reader.options.to.as_deref());
    let is_phantom = all("Wire").any(|wire| wire.has_attribute("EndPointFront"))
        && between("Image", "Probe").is_err();
    Ok(match wanted.unwrap_or(if is_phantom { Type::CURVES } else { Type::TRANSFORM }) {
        wanted if wanted == Type::CURVES => {
            let placement = between("Phantom", to.unwrap_or("Reference"))?;
            let patterns = all("Pattern").filter(|pattern| {
                pattern.attribute("Type").is_none_or(|kind| kind.eq_ignore_ascii_case("nwire"))
            });
            let wire = |(number, node): (usize, Node)| {
                let points = vec![
                    position(node, "EndPointFront", placement)?,
                    position(node, "EndPointBack", placement)?,
                ];
                Ok(Curve {
                    name: node.attribute("Name").map_or(number.to_string(), String::from),
                    points,
                    closed: false,
                })
            };
            let wires = patterns
                .flat_map(|pattern| pattern.children())
                .filter(|node| node.tag_name().name() == "Wire");
            let wires = (1..).zip(wires).map(wire).collect::<Result<Vec<_>>>()?;
            if wires.is_empty() {
                bail!(
                    "there is no `Pattern` of type `NWire`";
                    "give the configuration that has the `PhantomDefinition`"
                );
            }
            Curves::new(wires)?.into()
        }
        wanted if wanted == Type::POINTS => {
            let placement = between("Phantom", to.unwrap_or("Phantom"))?;
            let landmark = |node| {
                Ok((position(node, "Position", placement)?, attribute(node, "Name")?.to_owned()))
            };
            let (positions, names) =
                all("Landmark").map(landmark).collect::<Result<(Vec<_>, _)>>()?;
            if positions.is_empty() {
                bail!("there is no `Landmark`"; "give the configuration that has the `PhantomDefinition`");
            }
            Points::new(positions, names, Vec::new())?.into()
        }
        wanted if wanted == Type::TABLE => {
            settings(&transforms, all("VolumeReconstruction").collect(), reader)?.into()
        }
        _ => {
            let from = from.unwrap_or("Image");
            if from == "Image" && all("VolumeReconstruction").any(clips) {
                reader.cx.warn(
                    "its clip rectangle or fan is not used, as it is read as a calibration \
                     alone; give it as `config` for that",
                );
            }
            checked(between(from, to.unwrap_or("Probe"))?)?.into()
        }
    })
}

/// A server's lists of what it sends hold `Transform`s too, which only name one.
fn is_definition(node: &Node) -> bool {
    ["From", "To", "Matrix"].iter().any(|name| attribute(*node, name).is_ok())
}

fn clips(reconstruction: Node) -> bool {
    let is_set = |name| {
        let mut numbers = attribute(reconstruction, name).unwrap_or("").split_whitespace();
        numbers.any(|number| number.parse() != Ok(0.0))
    };
    ["ClipRectangleSize", "FanAnglesDeg", "FanAngles"].into_iter().any(is_set)
}

/// A row for each transform, and for each attribute of `VolumeReconstruction` and the elements in it.
fn settings(
    transforms: &BTreeMap<String, Affine>,
    reconstructions: Vec<Node>,
    reader: &Reader,
) -> Result<Table> {
    let row = |cells: [&str; 3]| Vec::from(cells.map(Cell::from));
    let transform = |(name, map): (&String, &Affine)| {
        row(["Transform", name, encode_matrix(map).replace('\n', " ").trim_end()])
    };
    let mut rows: Vec<_> = transforms.iter().map(transform).collect();
    if reconstructions.len() > 1 {
        reader.cx.warn(format!(
            "of its {} `VolumeReconstruction`s, only {} is used",
            reconstructions.len(),
            described(reconstructions[0])
        ));
    }
    let elements = reconstructions.iter().take(1).flat_map(Node::descendants);
    let elements = elements.filter(|node| node.is_element() && node.attributes().len() > 0);
    let mut seen = BTreeMap::new();
    for node in elements {
        let name = node.tag_name().name();
        let count = seen.entry(name).and_modify(|count| *count += 1).or_insert(1);
        let element = if *count == 1 { name.to_owned() } else { format!("{name} {count}") };
        rows.extend(node.attributes().map(|it| row([&element, it.name(), it.value().trim()])));
    }
    if rows.is_empty() {
        bail!("there is no `Transform` and no `VolumeReconstruction`"; "give PLUS's device set configuration");
    }
    Table::new(["element", "name", "value"].map(String::from).into(), rows)
}

fn attribute<'a>(node: Node<'a, '_>, name: &str) -> Result<&'a str> {
    let found = node.attributes().find(|attribute| attribute.name().eq_ignore_ascii_case(name));
    found
        .map(|attribute| attribute.value().trim())
        .ok_or_else(|| Error::new(format!("{} has no `{name}`", described(node))).hint("add it"))
}

fn position(node: Node, name: &str, placement: Affine) -> Result<[f64; 3]> {
    match attribute(node, name)?
        .split_whitespace()
        .map(|word| word.parse().ok())
        .collect::<Option<Vec<f64>>>()
    {
        Some(numbers) if numbers.len() == 3 => Ok(placement.apply(Vec3::from_vec(numbers)).into()),
        _ => bail!("`{name}` of {} is not three numbers", described(node); "correct it"),
    }
}

fn described(node: Node) -> String {
    format!(
        "the `{}` on line {}",
        node.tag_name().name(),
        node.document().text_pos_at(node.range().start).row
    )
}
