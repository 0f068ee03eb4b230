//! A large record, read some cases at a time. Its long lists wait on disk, dealt out by case.

use super::Recorded;
use crate::study::record::{LISTS, Record};
use serde::de::{DeserializeSeed, Deserializer, Error as _, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value as Json};
use std::collections::HashMap;
use std::fmt;
use std::fs::File;
use std::io::{BufRead, BufReader, BufWriter, Seek, Write};
use std::path::Path;
use voxbake_core::{Error, Result};

const PART_BYTES: u64 = 16 << 20;
/// Each is an open file.
const MOST_PARTS: u64 = 100;
/// More inputs than a run plans at once, so that the first to read a file is among them.
const RECENT_INPUTS: usize = 60_000;

pub struct Parts {
    /// Of a record in several parts, all but the long lists.
    pub head: Recorded,
    spools: Vec<File>,
    /// Whether some step belongs to no case.
    has_cohort: bool,
}

impl Parts {
    /// A study whose steps see other cases is planned as one, and so is read as one.
    pub fn for_rerun(path: &Path) -> Result<Self> {
        let parts = Self::open(path, part_count(path))?;
        if parts.has_cohort { Self::open(path, 1) } else { Ok(parts) }
    }

    /// Both are parted alike.
    pub fn pair(first: &Path, second: &Path) -> Result<[Self; 2]> {
        let count = part_count(first).max(part_count(second));
        Ok([Self::open(first, count)?, Self::open(second, count)?])
    }

    fn open(path: &Path, count: usize) -> Result<Self> {
        if count == 1 {
            return Ok(Self { head: Recorded::open(path)?, spools: Vec::new(), has_cohort: false });
        }
        let spools = (0..count)
            .map(|_| tempfile::tempfile().map(BufWriter::new))
            .collect::<std::io::Result<_>>()?;
        let mut dealer = Dealer { spools, list: 0, has_cohort: false, files: Default::default() };
        let head = Recorded::open_with(path, |file| {
            let mut reader =
                serde_json::Deserializer::from_reader(BufReader::new(File::open(file)?));
            let head = reader.deserialize_map(&mut dealer).map_err(Record::invalid)?;
            Ok(head.to_string().into_bytes())
        })?;
        let spools = dealer
            .spools
            .into_iter()
            .map(|spool| spool.into_inner().map_err(|error| error.into_error()));
        Ok(Self {
            head,
            spools: spools.collect::<std::io::Result<_>>()?,
            has_cohort: dealer.has_cohort,
        })
    }

    /// Some may be empty.
    pub fn iter(&self) -> impl Iterator<Item = Result<Recorded>> {
        (0..self.spools.len().max(1)).map(|number| self.part(number))
    }

    fn part(&self, number: usize) -> Result<Recorded> {
        let mut part = self.head.clone();
        let Some(mut spool) = self.spools.get(number) else { return Ok(part) };
        spool.rewind()?;
        let record = &mut part.record;
        for line in BufReader::new(spool).lines() {
            let line = line?;
            let read = match line.split_at(1) {
                ("0", row) => serde_json::from_str(row).map(|row| record.inputs.push(row)),
                ("1", row) => serde_json::from_str(row).map(|row| record.steps.push(row)),
                (_, row) => serde_json::from_str(row).map(|row| record.outputs.push(row)),
            };
            read.map_err(Record::invalid)?;
        }
        let holds = |case: Option<&str>| part_of(case, self.spools.len()) == number;
        record.instances.retain(|own| holds(own.case.as_deref()));
        record.metrics.retain(|own| holds(own.case.as_deref()));
        let settings = &mut record.settings;
        settings.cases.retain(|case| holds(Some(case)));
        match &mut settings.listed_cases {
            Some(listed) => listed.cases.retain(|own| holds(Some(&own.case))),
            None => {
                settings.cases = record
                    .instances
                    .iter()
                    .filter_map(|own| Some(own.case.as_deref()?.into()))
                    .collect()
            }
        }
        settings.cases.dedup();
        Ok(part)
    }
}

fn part_count(path: &Path) -> usize {
    let size = Recorded::file_in(path).metadata().map_or(0, |file| file.len());
    (1 + size / PART_BYTES).min(MOST_PARTS) as usize
}

fn part_of(case: Option<&str>, count: usize) -> usize {
    let hash = blake3::hash(case.unwrap_or_default().as_bytes());
    usize::from(u16::from_le_bytes([hash.as_bytes()[0], hash.as_bytes()[1]])) % count
}

struct Dealer {
    spools: Vec<BufWriter<File>>,
    /// Which of [`LISTS`] is being read.
    list: usize,
    has_cohort: bool,
    /// The files of the latest inputs, and of those before them. Every part needs those of a shared input.
    files: [HashMap<String, Json>; 2],
}

impl Dealer {
    fn deal(&mut self, mut row: Map<String, Json>) -> Result<()> {
        if let (Some(path), Some(hash), Some(files)) =
            (row.get("path"), row.get("hash"), row.get("files"))
        {
            let key = format!("{path}{hash}");
            if files.get(0).is_some() {
                self.files[0].insert(key, files.clone());
            } else if let Some(files) = self.files.iter().find_map(|known| known.get(&key)) {
                row.insert("files".into(), files.clone());
            }
            if self.files[0].len() > RECENT_INPUTS {
                self.files[1] = std::mem::take(&mut self.files[0]);
            }
        }
        let case = row.get("case").and_then(Json::as_str);
        self.has_cohort |= case.is_none();
        let part = part_of(case, self.spools.len());
        writeln!(self.spools[part], "{}{}", self.list, Json::from(row)).map_err(Error::from)
    }
}

impl<'de> Visitor<'de> for &mut Dealer {
    type Value = Json;

    fn expecting(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str("a record's fields and rows")
    }

    fn visit_map<A: MapAccess<'de>>(self, mut fields: A) -> Result<Json, A::Error> {
        let mut head = Map::new();
        while let Some(name) = fields.next_key::<String>()? {
            let value = match LISTS.iter().position(|list| *list == name) {
                Some(list) => {
                    self.list = list;
                    fields.next_value_seed(&mut *self)?
                }
                None => fields.next_value()?,
            };
            head.insert(name, value);
        }
        Ok(head.into())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut rows: A) -> Result<Json, A::Error> {
        while let Some(row) = rows.next_element()? {
            self.deal(row).map_err(A::Error::custom)?;
        }
        Ok(Json::Array(Vec::new()))
    }
}

impl<'de> DeserializeSeed<'de> for &mut Dealer {
    type Value = Json;

    fn deserialize<D: Deserializer<'de>>(self, rows: D) -> Result<Json, D::Error> {
        rows.deserialize_seq(self)
    }
}
