//! A model as one mesh of the walls between its parts, in which each wall stands once.

use rayon::prelude::*;
use voxbake_core::{Mesh, Model, Part, Result};

/// In place of a part's number.
pub(crate) const OUTSIDE: u32 = u32::MAX;

pub(crate) struct Walls {
    pub places: Vec<[f32; 3]>,
    pub triangles: Vec<[u32; 3]>,
    /// By triangle: the parts behind it and before it.
    pub sides: Vec<[u32; 2]>,
}

impl Walls {
    /// Vertices at exactly one place are joined, and so are two triangles that face each other.
    pub fn of(model: &Model) -> Self {
        let vertices = model.0.iter().flat_map(|part| part.mesh.vertices());
        let mut sorted: Vec<([u32; 3], u32)> =
            vertices.map(|&[x, y, z]| [z, y, x].map(f32::to_bits)).zip(0..).collect();
        sorted.par_sort_unstable_by_key(|&([z, y, x], number)| {
            (u64::from(z) << 32 | u64::from(y), x, number)
        });
        let mut firsts = vec![0; sorted.len()];
        for same in sorted.chunk_by(|a, b| a.0 == b.0) {
            same.iter().for_each(|own| firsts[own.1 as usize] = same[0].1);
        }
        drop(sorted);
        // Numbered as they come, which keeps neighbours near in memory.
        let mut places = Vec::new();
        for (number, place) in model.0.iter().flat_map(|part| part.mesh.vertices()).enumerate() {
            if firsts[number] as usize == number {
                firsts[number] = places.len() as u32;
                places.push(*place);
            } else {
                firsts[number] = firsts[firsts[number] as usize];
            }
        }
        let (mut faces, mut first) = (Vec::new(), 0);
        for (part, number) in model.0.iter().zip(0..) {
            faces.extend(
                part.mesh.triangles().iter().map(|triangle| {
                    (triangle.map(|vertex| firsts[first + vertex as usize]), number)
                }),
            );
            first += part.mesh.vertices().len();
        }
        Self::paired(places, faces)
    }

    fn paired(places: Vec<[f32; 3]>, mut faces: Vec<([u32; 3], u32)>) -> Self {
        let mut walls = Self { places, triangles: Vec::new(), sides: Vec::new() };
        sort_alike(&mut faces);
        for same in faces.chunk_by(|a, b| key(a.0) == key(b.0)) {
            let facing =
                |ascends: bool| same.iter().filter(move |face| (face.0[1] < face.0[2]) == ascends);
            let mut backs = facing(false);
            for front in facing(true) {
                walls.add(front.0, [front.1, backs.next().map_or(OUTSIDE, |back| back.1)]);
            }
            backs.for_each(|back| walls.add(back.0, [back.1, OUTSIDE]));
        }
        walls
    }

    fn add(&mut self, triangle: [u32; 3], sides: [u32; 2]) {
        self.triangles.push(triangle);
        self.sides.push(sides);
    }

    /// Drops the triangles that lose a corner.
    pub fn merge(&mut self, into: &[u32]) {
        let mut kept = 0;
        for n in 0..self.triangles.len() {
            let [a, b, c] = self.triangles[n].map(|vertex| into[vertex as usize]);
            (self.triangles[kept], self.sides[kept]) = ([a, b, c], self.sides[n]);
            kept += usize::from(a != b && b != c && c != a);
        }
        self.triangles.truncate(kept);
        self.sides.truncate(kept);
    }

    /// Of all the parts together.
    pub fn count(&self) -> usize {
        self.sides.as_flattened().iter().filter(|&&side| side != OUTSIDE).count()
    }

    /// With the names and colours of `model`.
    pub fn parts(&self, model: &Model) -> Result<Model> {
        let mut faces = vec![Vec::new(); model.0.len()];
        for (&[a, b, c], &[behind, before]) in self.triangles.iter().zip(&self.sides) {
            for (part, triangle) in [(behind, [a, b, c]), (before, [a, c, b])] {
                faces
                    .get_mut(part as usize)
                    .into_iter()
                    .for_each(|faces| faces.push((triangle, 0)));
            }
        }
        let part = |(part, faces): (&Part, _)| {
            Ok(Part { name: part.name.clone(), mesh: self.mesh(faces)?, ..*part })
        };
        model.0.par_iter().zip(faces).map(part).collect::<Result<_>>().map(Model)
    }

    /// Where a part has been pressed flat, its two sides cancel.
    fn mesh(&self, mut faces: Vec<([u32; 3], u32)>) -> Result<Mesh> {
        sort_alike(&mut faces);
        let mut triangles = Vec::new();
        for same in faces.chunk_by(|a, b| key(a.0) == key(b.0)) {
            let balance: isize =
                same.iter().map(|face| if face.0[1] < face.0[2] { 1 } else { -1 }).sum();
            let [a, b, c] = key(same[0].0);
            triangles.extend(std::iter::repeat_n(
                if balance > 0 { [a, b, c] } else { [a, c, b] },
                balance.unsigned_abs(),
            ));
        }
        let mut used = triangles.as_flattened().to_vec();
        used.sort_unstable();
        used.dedup();
        let renumbered = triangles.iter().map(|triangle| {
            triangle.map(|vertex| used.partition_point(|&own| own < vertex) as u32)
        });
        Mesh::new(
            used.iter().map(|&vertex| self.places[vertex as usize]).collect(),
            renumbered.collect(),
        )
    }
}

/// Starts each at its lowest vertex, and brings those with the same three together.
fn sort_alike(faces: &mut [([u32; 3], u32)]) {
    faces.par_iter_mut().for_each(|(triangle, _)| {
        let lowest = (0..3).min_by_key(|&n| triangle[n]).unwrap_or(0);
        triangle.rotate_left(lowest);
    });
    faces.par_sort_unstable_by_key(|&(triangle @ [a, b, c], part)| {
        (u64::from(a) << 32 | u64::from(b.min(c)), key(triangle)[2], part, b)
    });
}

#[inline]
fn key([a, b, c]: [u32; 3]) -> [u32; 3] {
    [a, b.min(c), b.max(c)]
}
