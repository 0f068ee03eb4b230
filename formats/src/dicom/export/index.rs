//! Reading the headers of an export's new files, and keeping what is known of the others.

use super::header::{self, Facts, Part};
use super::identity::Identity;
use super::memory::{self, Content, Memory};
use super::stacks::{self, Stack};
use super::walk::{self, Found};
use crate::dicom::dataset::File;
use crate::dicom::format::{starts_as_dicom, with_header};
use rayon::prelude::*;
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::SystemTime;
use voxbake_cache::Store;
use voxbake_core::{Error, Result, bail};

/// Headers are read so many at a time, which bounds the memory that they take.
const BATCH: usize = 2048;

/// The latest index of each export, since a plan and its readers all need it.
static KNOWN: Mutex<BTreeMap<PathBuf, Arc<Export>>> = Mutex::new(BTreeMap::new());

/// How exports are indexed. None of it changes a result.
#[derive(Clone, Default)]
pub struct Indexing {
    /// The cache that remembers headers.
    pub cache: Option<PathBuf>,
    pub is_read_only: bool,
    /// Is told how many headers have been read, and of how many.
    pub progress: Option<Arc<dyn Fn(usize, usize) + Send + Sync>>,
}

pub struct Export {
    /// By patient, and then by date.
    pub stacks: Vec<Stack>,
    /// How many files are copies of others.
    pub copies: usize,
    damaged: Vec<PathBuf>,
    foreign: Vec<PathBuf>,
    identities: BTreeMap<String, BTreeSet<Identity>>,
    memory: Memory,
}

impl Export {
    /// As it is on the disk now.
    pub fn index(root: &Path, indexing: &Indexing) -> Result<Arc<Self>> {
        if !root.is_dir() {
            bail!("{} is no folder", root.display();
                "give the folder that holds the DICOM files; unpack an archive first");
        }
        let root = root
            .canonicalize()
            .and_then(|root| std::fs::read_dir(&root).map(|_| root))
            .map_err(|error| Error::from(error).about(root.display()))?;
        let (store, earlier) = (indexing.cache.as_ref().map(Store::new), latest(&root));
        let stored = store
            .as_ref()
            .filter(|_| earlier.is_none())
            .and_then(|store| Memory::load(store, &root))
            .unwrap_or_default();
        let known = earlier.as_ref().map_or(&stored, |earlier| &earlier.memory);
        let began = SystemTime::now();
        let found = walk::files(&root, &[]);
        let (facts, contents) = contents(&found, known, indexing);
        let export = Self::of(found, facts, contents, began);
        let files = &export.memory.files;
        let is_changed = files.len() != known.files.len()
            || files.keys().any(|key| !known.files.contains_key(key));
        if let Some(store) =
            store.filter(|_| is_changed && !indexing.is_read_only && export.stacks.len() > 1)
        {
            export.memory.save(&store, &root);
        }
        let export = Arc::new(export);
        KNOWN.lock().unwrap_or_else(PoisonError::into_inner).insert(root, export.clone());
        Ok(export)
    }

    /// As this process last saw it, if it has.
    pub fn as_last_seen(root: &Path, indexing: &Indexing) -> Result<Arc<Self>> {
        root.canonicalize()
            .ok()
            .and_then(|root| latest(&root))
            .map_or_else(|| Self::index(root, indexing), Ok)
    }

    /// Who each patient's stand-in is.
    pub fn identities(&self) -> &BTreeMap<String, BTreeSet<Identity>> {
        &self.identities
    }

    /// How many files were passed over, if any were.
    pub fn stray_count(&self) -> Option<String> {
        let counts = [(self.damaged.len(), "damaged"), (self.foreign.len(), "not DICOM")];
        let counts: Vec<String> = counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, what)| {
                format!("{count} {} {what}", if *count == 1 { "file is" } else { "files are" })
            })
            .collect();
        (!counts.is_empty()).then(|| counts.join(", and "))
    }

    /// A line for each of those files. Unless `may_name_patients`, it lacks their folders and all known names.
    pub fn strays(&self, may_name_patients: bool) -> Vec<String> {
        let shown = |path: &PathBuf| match may_name_patients {
            true => path.display().to_string(),
            false => {
                let name = path.file_name().unwrap_or_default().to_string_lossy().into_owned();
                self.identities
                    .values()
                    .flatten()
                    .fold(name, |name, identity| identity.removed_from(&name))
            }
        };
        let damaged = self.damaged.iter().map(|path| (path, "is damaged"));
        let all = damaged.chain(self.foreign.iter().map(|path| (path, "is not DICOM")));
        let most = if may_name_patients { usize::MAX } else { 20 };
        all.take(most).map(|(path, what)| format!("{} {what}", shown(path))).collect()
    }

    fn of(
        found: Vec<Found>,
        facts: Vec<Facts>,
        contents: Vec<Option<Content>>,
        began: SystemTime,
    ) -> Self {
        let (mut files, mut parts, mut damaged, mut foreign) =
            (HashMap::new(), Vec::new(), Vec::new(), Vec::new());
        for (Found { path, stamp }, content) in found.into_iter().zip(contents) {
            if let Some(((stamp, _), content)) =
                stamp.filter(|(own, _)| own.was_settled_at(began)).zip(content.as_ref())
            {
                files.insert(memory::key(&stamp), content.clone());
            }
            match content {
                Some(Content::Part(facts, part)) => {
                    damaged.extend(part.is_damaged.then(|| path.clone()));
                    parts.push((facts, part, path));
                }
                Some(Content::Damaged) | None => damaged.push(path),
                Some(Content::Foreign) => foreign.push(path),
                Some(Content::Directory) => {}
            }
        }
        let (mut stacks, copies) = stacks::of(&facts, parts, &damaged);
        let identities = describe(&mut stacks);
        Self { stacks, copies, identities, damaged, foreign, memory: Memory { facts, files } }
    }
}

/// Reads from one file of each stack what must not be remembered, and gives who each patient is.
fn describe(stacks: &mut [Stack]) -> BTreeMap<String, BTreeSet<Identity>> {
    let read = |stack: &Stack| {
        let path = &stack.files[0].path;
        let take =
            |file: &File, _| Ok((Identity::of(&file.data), header::descriptions(&file.data)));
        parsed(path, std::fs::metadata(path).ok()?.len(), take).ok()?
    };
    let found: Vec<_> = stacks.par_iter().map(|stack| read(stack).unwrap_or_default()).collect();
    let mut identities = BTreeMap::<String, BTreeSet<Identity>>::new();
    for (stack, (identity, _)) in stacks.iter().zip(&found) {
        identities.entry(stack.facts.patient.clone()).or_default().insert(identity.clone());
    }
    for (stack, (_, typed)) in stacks.iter_mut().zip(found) {
        stack.describe(typed, &identities[&stack.facts.patient]);
    }
    identities
}

fn latest(root: &Path) -> Option<Arc<Export>> {
    KNOWN.lock().unwrap_or_else(PoisonError::into_inner).get(root).cloned()
}

/// Each file's, or `None` if it cannot be opened now. A part's facts are in the first list.
fn contents(
    found: &[Found],
    known: &Memory,
    indexing: &Indexing,
) -> (Vec<Facts>, Vec<Option<Content>>) {
    let recalled = |file: &Found| known.files.get(&memory::key(&file.stamp?.0)).cloned();
    let mut contents: Vec<_> = found.par_iter().map(recalled).collect();
    let new: Vec<usize> = (0..found.len()).filter(|&at| contents[at].is_none()).collect();
    let (mut all, mut places) = (Vec::<Facts>::new(), HashMap::<String, Vec<usize>>::new());
    let mut place_of = |facts: &Facts| {
        let places = places.entry(facts.series.clone()).or_default();
        places.iter().copied().rfind(|&place| all[place] == *facts).unwrap_or_else(|| {
            places.push(all.len());
            all.push(facts.clone());
            all.len() - 1
        })
    };
    // Only the facts that a file still has are kept.
    let mut moved = vec![None; known.facts.len()];
    for content in contents.iter_mut().flatten() {
        if let Content::Part(place, _) = content {
            *place = *moved[*place].get_or_insert_with(|| place_of(&known.facts[*place]));
        }
    }
    for (batch, number) in new.chunks(BATCH).zip(0..) {
        indexing.progress.iter().for_each(|tell| tell(number * BATCH, new.len()));
        let headers: Vec<_> = batch.par_iter().map(|&at| read(&found[at])).collect();
        for (&at, header) in batch.iter().zip(headers) {
            contents[at] = header.map(|own| {
                own.map_or_else(
                    |other| other,
                    |(facts, part)| Content::Part(place_of(&facts), part),
                )
            });
        }
    }
    indexing.progress.iter().for_each(|tell| tell(new.len(), new.len()));
    (all, contents)
}

/// The file's header, or else what it is.
fn read(Found { path, stamp }: &Found) -> Option<Result<(Facts, Part), Content>> {
    let len = stamp.as_ref()?.1;
    let name = path.file_name()?.to_string_lossy().to_lowercase();
    if name == "dicomdir" {
        return Some(Err(Content::Directory));
    }
    Some(match parsed(path, len, |file, read| header::of(file, [read, len])) {
        Ok(Some(header)) => header.ok_or(Content::Directory),
        Ok(None) if len > 0 && !name.ends_with(".dcm") => Err(Content::Foreign),
        Err(_) if std::fs::File::open(path).is_err() => return None,
        Ok(None) | Err(_) => Err(Content::Damaged),
    })
}

/// `None` if it is not DICOM.
fn parsed<T>(path: &Path, len: u64, take: impl Fn(&File, u64) -> Result<T>) -> Result<Option<T>> {
    let mut is_dicom = true;
    let start = |most: u64| {
        let mut start = Vec::with_capacity(most.min(len) as usize);
        std::fs::File::open(path)?.take(most.min(len)).read_to_end(&mut start)?;
        is_dicom = starts_as_dicom(&start);
        if is_dicom { Ok(start) } else { Err(Error::cut_short()) }
    };
    let found = with_header(len, start, take);
    if is_dicom { found.map(Some) } else { Ok(None) }
}
