//! Sorting an export's files into stacks: a series, or those of its images that make one volume.

use super::header::{Facts, Kind, Part};
use super::identity::{Identity, digest};
use crate::base::options::EXPORTED_SERIES;
use crate::dicom::lattice::Lattice;
use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::path::{Path, PathBuf};
use voxbake_core::Vec3;

/// A stack that is described so, and is no longer than this, is a localizer too.
const SHORT_LOCALIZERS: ([&str; 4], usize) = (["survey", "loc", "scano", "locator"], 30);

pub struct Stack {
    /// The option `series` takes it. It stays the same as the export grows.
    pub name: String,
    pub facts: Facts,
    /// The series' and the study's, without the patient's names and ID.
    pub descriptions: [String; 2],
    /// The same as they were typed, for matching alone.
    pub typed: [String; 2],
    /// How many volumes it holds, as times or echoes.
    pub frames: usize,
    /// Distinct positions, or else pictures.
    pub slices: usize,
    /// How many of its series' files are damaged, and have no sound copy.
    pub damaged: usize,
    pub(super) files: Vec<Member>,
}

pub(super) struct Member {
    pub path: PathBuf,
    pub number: Option<i64>,
}

/// A file, after the place of its facts.
type Placed = (usize, Part, PathBuf);

impl Stack {
    /// The deepest folder that holds all its files. It may name the patient.
    pub fn folder(&self) -> &Path {
        let holds_all =
            |folder: &&Path| self.files.iter().all(|file| file.path.starts_with(folder));
        self.files[0].path.ancestors().skip(1).find(holds_all).unwrap_or(Path::new(""))
    }

    /// That to which its slices are nearest.
    pub fn plane(&self) -> &'static str {
        let normal =
            self.facts.axes.map(|[row, column]| Vec3::from(row).cross(&Vec3::from(column)));
        normal.map_or("", |normal| ["sagittal", "coronal", "axial"][normal.iamax()])
    }

    /// Whether it is a segmentation that was made from `image`.
    pub fn refers_to(&self, image: &Self) -> bool {
        let (own, theirs) = (&self.facts, &image.facts);
        let shares_frame = !own.frame_of_reference.is_empty()
            && own.frame_of_reference == theirs.frame_of_reference;
        own.kind == Kind::Segmentation
            && theirs.kind != Kind::Segmentation
            && own.patient == theirs.patient
            && (own.sources.contains(&theirs.series) || own.sources.is_empty() && shares_frame)
    }

    /// `known` are all that its patient is called in the export.
    pub(super) fn describe(&mut self, typed: [String; 2], known: &BTreeSet<Identity>) {
        let words = typed[0].to_lowercase();
        let is_named_so = words
            .split(|c: char| !c.is_alphabetic())
            .any(|word| SHORT_LOCALIZERS.0.contains(&word));
        if matches!(self.facts.kind, Kind::Volume | Kind::Picture)
            && is_named_so
            && self.slices <= SHORT_LOCALIZERS.1
        {
            self.facts.kind = Kind::Localizer;
        }
        self.descriptions =
            typed.clone().map(|text| known.iter().fold(text, |text, own| own.removed_from(&text)));
        self.typed = typed;
    }

    fn new(all: &[Facts], files: Vec<Placed>, damaged: usize) -> Self {
        // The lowest slice speaks for the stack, whatever the files are called.
        let (first, part, _) = files
            .iter()
            .min_by_key(|(_, part, _)| (part.heights.first(), part.instance))
            .expect("a stack has a file");
        let facts = all[*first].clone();
        let slices = match facts.kind {
            Kind::Volume | Kind::Segmentation => positions(&files),
            Kind::Localizer | Kind::Picture => positions(&files).max(files.len()),
            Kind::Other => 0,
        };
        let planes: usize = files.iter().map(|(_, part, _)| part.heights.len()).sum();
        let frames = if facts.kind == Kind::Volume { planes.div_ceil(slices) } else { 1 };
        let shape = match facts.kind {
            Kind::Volume => {
                let (axes, spacing) = lattice(&facts).rounded();
                serde_json::json!([facts.size, axes, spacing]).to_string()
            }
            Kind::Segmentation => part.instance.to_string(),
            _ => String::new(),
        };
        let name = EXPORTED_SERIES.to_owned()
            + &digest(&[&facts.patient, &facts.study, &facts.series, &shape], 12);
        let files =
            files.into_iter().map(|(_, part, path)| Member { path, number: part.number }).collect();
        let [descriptions, typed] = Default::default();
        Self { name, facts, descriptions, typed, frames, slices, damaged, files }
    }
}

/// Also gives the number of copies. Of the `damaged` files, some are among `files` and some are too broken.
pub(super) fn of(all: &[Facts], files: Vec<Placed>, damaged: &[PathBuf]) -> (Vec<Stack>, usize) {
    let nameless = nameless_by_series(all, &files, damaged);
    let mut by_series = BTreeMap::<_, Vec<Placed>>::new();
    for file in files {
        let Facts { patient, study, series, .. } = &all[file.0];
        by_series.entry((patient, study, series)).or_default().push(file);
    }
    let (mut stacks, mut copies) = (Vec::new(), 0);
    for ((_, _, series), files) in by_series {
        let (broken, mut files): (Vec<Placed>, Vec<Placed>) =
            files.into_iter().partition(|file| file.1.is_damaged);
        let (before, mut seen) = (files.len(), HashSet::new());
        files.retain(|file| seen.insert(file.1.instance));
        copies += before - files.len();
        let is_lost = |lost: &&Placed| {
            lost.1.number.is_none() || files.iter().all(|own| own.1.number != lost.1.number)
        };
        let damaged = broken.iter().filter(is_lost).count() + nameless.get(&**series).unwrap_or(&0);
        stacks.extend(of_series(all, files, damaged));
    }
    let order = |Stack { facts, name, .. }: &Stack| {
        (
            facts.patient.clone(),
            facts.date.clone(),
            facts.study.clone(),
            facts.number.parse::<i64>().ok(),
            facts.kind,
            name.clone(),
        )
    };
    stacks.sort_by_cached_key(order);
    (stacks, copies)
}

/// Its volumes and segmentations, and one stack of all the rest.
fn of_series(all: &[Facts], files: Vec<Placed>, damaged: usize) -> Vec<Stack> {
    let (mut groups, mut rest) = (Vec::<Vec<Placed>>::new(), Vec::new());
    for file in files {
        match all[file.0].kind {
            Kind::Segmentation => groups.push(vec![file]),
            Kind::Volume => {
                match groups.iter_mut().rfind(|group| stack_up(&all[group[0].0], &all[file.0])) {
                    Some(group) => group.push(file),
                    None => groups.push(vec![file]),
                }
            }
            _ => rest.push(file),
        }
    }
    let is_flat =
        |group: &mut Vec<Placed>| all[group[0].0].kind == Kind::Volume && positions(group) < 2;
    rest.extend(groups.extract_if(.., is_flat).flatten());
    let mut stacks: Vec<Stack> =
        groups.into_iter().map(|group| Stack::new(all, group, damaged)).collect();
    if !rest.is_empty() {
        let count = rest.len();
        let mut stack = Stack::new(all, rest, damaged);
        if stack.facts.kind == Kind::Volume {
            (stack.facts.kind, stack.slices) = (Kind::Picture, count);
        }
        stacks.push(stack);
    }
    stacks
}

fn stack_up(a: &Facts, b: &Facts) -> bool {
    a.kind == b.kind && a.size == b.size && lattice(a).matches(lattice(b))
}

fn lattice(facts: &Facts) -> Lattice {
    Lattice { axes: facts.axes.map(|axes| axes.map(Vec3::from)), spacing: facts.spacing }
}

fn positions(files: &[Placed]) -> usize {
    files.iter().flat_map(|(_, part, _)| &part.heights).collect::<BTreeSet<_>>().len()
}

/// A file that does not even say its series is taken to be of the one that has its folder to itself.
fn nameless_by_series<'a>(
    all: &'a [Facts],
    files: &[Placed],
    damaged: &[PathBuf],
) -> HashMap<&'a str, usize> {
    if damaged.is_empty() {
        return HashMap::new();
    }
    let named: HashSet<&PathBuf> =
        files.iter().filter(|file| file.1.is_damaged).map(|file| &file.2).collect();
    let mut folders = HashMap::<_, (usize, BTreeSet<&str>)>::new();
    damaged
        .iter()
        .filter(|path| !named.contains(path))
        .for_each(|path| folders.entry(path.parent()).or_default().0 += 1);
    for (facts, _, path) in files {
        folders
            .entry(path.parent())
            .and_modify(|(_, series)| _ = series.insert(&all[*facts].series));
    }
    let mut counts = HashMap::new();
    for (count, series) in folders.into_values().filter(|(_, series)| series.len() == 1) {
        series.into_iter().for_each(|series| *counts.entry(series).or_default() += count);
    }
    counts
}
