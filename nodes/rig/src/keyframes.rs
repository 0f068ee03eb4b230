//! A pose that changes with time: keyframes from a table, fixed rotations and scales, and breathing.

use crate::Posture;
use std::collections::BTreeMap;
use voxbake_core::geometry::sin_cos;
use voxbake_core::params::{PerAxis, Positive};
use voxbake_core::{Armature, Cell, Mat3, Result, Table, Vec3, bail};

/// The length of a breath, in seconds.
pub const BREATH: f64 = 4.0;

pub struct Keyframes {
    /// By bone, in order of time: the time, the rotation and the scale.
    keys: Vec<Vec<(f64, Vec3, Vec3)>>,
    /// The chest's bone, and its stretch at full breath less the identity.
    breathing: Option<(usize, Mat3)>,
}

impl Keyframes {
    /// The table's columns are `bone` and any of `time`, `rx`, `ry`, `rz`, `sx`, `sy`, `sz` and
    /// `scale`. A bone in `rotations` or `scales` has that part replaced at all times.
    pub fn new(
        armature: &Armature,
        table: Option<&Table>,
        rotations: &BTreeMap<String, [f64; 3]>,
        scales: &BTreeMap<String, PerAxis<Positive>>,
    ) -> Result<Self> {
        let mut keys = vec![Vec::new(); armature.len()];
        if let Some(table) = table {
            const COLUMNS: [&str; 9] =
                ["bone", "time", "rx", "ry", "rz", "sx", "sy", "sz", "scale"];
            let titles: Vec<String> =
                table.columns().iter().map(|title| title.trim().to_lowercase()).collect();
            // Another column of text is a note, but one of numbers is a misspelling.
            let is_odd = |(column, title): &(usize, &String)| {
                !COLUMNS.contains(&title.as_str())
                    && table.rows().iter().any(|row| row[*column].number().is_some())
            };
            if let Some((_, odd)) = titles.iter().enumerate().find(is_odd) {
                bail!("`{odd:.40}` is not a column of a pose"; "{}", voxbake_core::did_you_mean(odd, COLUMNS));
            }
            for (line, row) in (1..).zip(table.rows()) {
                let cell = |name: &str| {
                    titles.iter().position(|title| title == name).map(|column| &row[column])
                };
                let number = |name: &str, otherwise: f64| match cell(name) {
                    Some(&Cell::Number(number))
                        if number.is_finite() && (number > 0.0 || !name.starts_with('s')) =>
                    {
                        Ok(number)
                    }
                    Some(cell) if !cell.to_string().is_empty() => {
                        bail!("pose row {line}: `{name}` cannot be `{:.20}`", cell.to_string(); "give a number, and a scale above 0")
                    }
                    _ => Ok(otherwise),
                };
                let Some(bone) = cell("bone") else {
                    bail!("the pose has no column `bone`"; "start it with `time,bone,rx,ry,rz,scale`")
                };
                let rotation =
                    Vec3::new(number("rx", 0.0)?, number("ry", 0.0)?, number("rz", 0.0)?);
                let scale = Vec3::new(number("sx", 1.0)?, number("sy", 1.0)?, number("sz", 1.0)?)
                    * number("scale", 1.0)?;
                let (keys, time) =
                    (&mut keys[armature.find(&bone.to_string())?], number("time", 0.0)?);
                if keys.iter().any(|key: &(f64, _, _)| key.0 == time) {
                    bail!("pose row {line}: `{bone}` already has a row at time {time}"; "keep one");
                }
                keys.push((time, rotation, scale));
            }
        }
        for keys in &mut keys {
            keys.sort_by(|a, b| a.0.total_cmp(&b.0));
            keys.extend(keys.is_empty().then(|| (0.0, Vec3::zeros(), Vec3::repeat(1.0))));
        }
        for (bone, &rotation) in rotations {
            keys[armature.find(bone)?].iter_mut().for_each(|key| key.1 = rotation.into());
        }
        for (bone, scale) in scales {
            keys[armature.find(bone)?].iter_mut().for_each(|key| key.2 = scale.vector());
        }
        Ok(Self { keys, breathing: None })
    }

    /// The bone swells across its length by `depth`, a share of its size (Stagnoli 2023, section 4.3).
    pub fn breathing(mut self, armature: &Armature, chest: &str, depth: f64) -> Result<Self> {
        if depth > 0.0 {
            let bone = armature.find(chest)?;
            let along = armature[bone].vector().normalize();
            self.breathing = Some((bone, (Mat3::identity() - along * along.transpose()) * depth));
        }
        Ok(self)
    }

    pub fn is_still(&self) -> bool {
        self.breathing.is_none() && self.keys.iter().all(|keys| keys.len() == 1)
    }

    /// Linear between keyframes, and still before the first and after the last.
    pub fn at(&self, time: f64) -> Vec<Posture> {
        let posture = |keys: &Vec<(f64, Vec3, Vec3)>| {
            let after = keys.partition_point(|key| key.0 <= time);
            let (a, b) = (keys[after.saturating_sub(1)], keys[after.min(keys.len() - 1)]);
            let share = if b.0 > a.0 { (time - a.0) / (b.0 - a.0) } else { 0.0 };
            Posture {
                rotation: a.1.lerp(&b.1, share),
                stretch: Mat3::from_diagonal(&a.2.lerp(&b.2, share)),
            }
        };
        let mut postures: Vec<Posture> = self.keys.iter().map(posture).collect();
        if let Some((bone, swell)) = self.breathing {
            postures[bone].stretch *=
                Mat3::identity() + swell * (1.0 - sin_cos(360.0 * time / BREATH).1) / 2.0;
        }
        postures
    }
}
