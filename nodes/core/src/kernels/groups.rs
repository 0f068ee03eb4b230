//! Numbered items that are joined into groups (union-find).

pub struct Groups(Vec<u32>);

impl Groups {
    pub fn new(count: usize) -> Self {
        Self((0..count as u32).collect())
    }

    /// The lowest-numbered item of an item's group.
    pub fn of(&mut self, item: usize) -> usize {
        self.forest().root(item)
    }

    pub fn join(&mut self, a: usize, b: usize) {
        self.forest().join(a, b);
    }

    fn forest(&mut self) -> Forest<'_> {
        Forest { parents: &mut self.0, first: 0 }
    }
}

/// The same over borrowed `parents`, for the items from `first` on, so that threads can each take a part.
pub struct Forest<'a> {
    pub parents: &'a mut [u32],
    pub first: usize,
}

impl Forest<'_> {
    #[inline]
    pub fn root(&mut self, mut item: usize) -> usize {
        loop {
            let parent = self.parents[item - self.first] as usize;
            let grandparent = self.parents[parent - self.first];
            if grandparent as usize == parent {
                return parent;
            }
            self.parents[item - self.first] = grandparent;
            item = grandparent as usize;
        }
    }

    #[inline]
    pub fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.parents[a.max(b) - self.first] = a.min(b) as u32;
    }
}
