//! A set of voxels, and the few things that are done with one.

use voxbake_core::{BitVolume, Context, Grid, Kind, Result, Vec3, Volume};
use voxbake_image::{Components, components, distances_to_unset};

#[derive(Clone)]
pub(crate) struct Region {
    pub grid: Grid,
    /// 1 within it, and 0 elsewhere.
    pub voxels: Vec<u8>,
}

impl Region {
    pub fn from_fn(grid: &Grid, holds: impl Fn(usize) -> bool) -> Self {
        Self { grid: *grid, voxels: (0..grid.voxel_count()).map(|at| holds(at).into()).collect() }
    }

    pub fn has(&self, at: usize) -> bool {
        self.voxels[at] > 0
    }

    pub fn members(&self) -> impl Iterator<Item = usize> {
        (0..self.voxels.len()).filter(|&at| self.has(at))
    }

    pub fn inverted(&self) -> Self {
        Self::from_fn(&self.grid, |at| !self.has(at))
    }

    pub fn index(&self, at: usize) -> [usize; 3] {
        let [nx, ny, _] = self.grid.size();
        [at % nx, at / nx % ny, at / nx / ny]
    }

    pub fn position(&self, at: usize) -> Vec3 {
        self.grid.position(self.index(at))
    }

    pub fn is_on_border(&self, at: usize) -> bool {
        self.index(at)
            .iter()
            .zip(self.grid.size())
            .any(|(&index, side)| index == 0 || index + 1 == side)
    }

    /// The six neighbours of a voxel that is not on the border.
    pub fn around(&self, at: usize) -> impl Iterator<Item = usize> + use<> {
        let [nx, ny, _] = self.grid.size();
        [1, nx, nx * ny].into_iter().flat_map(move |by| [at - by, at + by])
    }

    /// The side of a cube of its volume, in mm.
    pub fn unit(&self) -> f64 {
        libm::cbrt(self.members().count() as f64 * self.grid.voxel_volume())
    }

    /// Each voxel's mm to the nearest one outside.
    pub fn depths(&self, cx: &Context) -> Result<Vec<f32>> {
        let bits = BitVolume::pack(self.grid.size(), &self.voxels, |own| own > 0)?;
        distances_to_unset(&bits, self.grid.spacing(), cx)
    }

    /// What balls of a radius in mm can reach within it.
    pub fn opened(&self, radius: f64, cx: &Context) -> Result<Self> {
        let depths = self.depths(cx)?;
        let away = Self::from_fn(&self.grid, |at| f64::from(depths[at]) <= radius).depths(cx)?;
        let reach = radius + self.grid.spacing().min() / 2.0;
        Ok(Self::from_fn(&self.grid, |at| self.has(at) && f64::from(away[at]) <= reach))
    }

    /// Each voxel's piece, from 1 for the largest, and how many there are.
    pub fn pieces(&self, cx: &Context) -> Result<(Vec<u32>, usize)> {
        let (labels, sizes) = components(&self.volume()?, &Components::default(), cx)?;
        Ok((labels.to_f64().into_iter().map(|label| label as u32).collect(), sizes.len()))
    }

    pub fn largest_piece(&self, cx: &Context) -> Result<Self> {
        let (pieces, _) = self.pieces(cx)?;
        Ok(Self::from_fn(&self.grid, |at| pieces[at] == 1))
    }

    pub fn volume(&self) -> Result<Volume> {
        Volume::new(self.grid, self.voxels.clone(), Kind::Labels)
    }
}
