//! The one-to-one assignment with the greatest total weight, by shortest augmenting paths (Jonker and
//! Volgenant 1987). It looks only at the pairs that are listed.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap};

/// Each row lists its columns, with weights from 0 to 1. Gives the weights of the pairs that are taken.
pub(crate) fn best(rows: &[Vec<(usize, f64)>], columns: usize) -> Vec<f64> {
    // Each row also has a column of its own, which stands for no partner.
    let costs = |row: usize| {
        rows[row]
            .iter()
            .map(|&(column, weight)| (column, 1.0 - weight))
            .chain([(columns + row, 1.0)])
    };
    let (mut row_price, mut column_price) =
        (vec![0.0; rows.len()], vec![0.0; columns + rows.len()]);
    let (mut row_of, mut column_of) =
        (vec![None; column_price.len()], vec![usize::MAX; rows.len()]);
    for start in 0..rows.len() {
        // By column: its distance, and the row that it was reached from.
        let (mut settled, mut open) = (BTreeMap::<usize, (f64, usize)>::new(), BinaryHeap::new());
        let (mut row, mut distance) = (start, 0.0);
        let mut column = loop {
            for (column, cost) in costs(row) {
                let further: f64 =
                    distance + f64::max(cost - row_price[row] - column_price[column], 0.0);
                open.push(Reverse((further.to_bits(), column, row)));
            }
            let mut nearest = std::iter::from_fn(|| open.pop()).map(|entry| entry.0);
            let (bits, column, from) = nearest
                .find(|entry| !settled.contains_key(&entry.1))
                .expect("its own column is free");
            distance = f64::from_bits(bits);
            settled.insert(column, (distance, from));
            match row_of[column] {
                Some(owner) => row = owner,
                None => break column,
            }
        };
        row_price[start] += distance;
        for (&column, &(own, _)) in &settled {
            column_price[column] -= distance - own;
            row_of[column].iter().for_each(|&row: &usize| row_price[row] += distance - own);
        }
        while let Some(&(_, row)) = settled.get(&column) {
            row_of[column] = Some(row);
            column = std::mem::replace(&mut column_of[row], column);
        }
    }
    let weight =
        |(row, taken): (&Vec<(usize, f64)>, usize)| Some(row.iter().find(|own| own.0 == taken)?.1);
    rows.iter().zip(column_of).filter_map(weight).collect()
}

#[cfg(test)]
mod tests {
    use voxbake_core::random::Random;

    fn by_trying_all(rows: &[Vec<(usize, f64)>], taken: u32) -> f64 {
        let Some((row, rest)) = rows.split_first() else { return 0.0 };
        let free = row.iter().filter(|(column, _)| taken >> column & 1 == 0);
        let totals = free.map(|(column, weight)| weight + by_trying_all(rest, taken | 1 << column));
        totals.fold(by_trying_all(rest, taken), f64::max)
    }

    #[test]
    fn no_other_assignment_weighs_more() {
        for seed in 0..300 {
            let mut random = Random::new(seed, 0);
            let mut row = || {
                let weights = (0..5).map(|column| (column, 2.0 * random.uniform() - 1.0));
                weights.filter(|(_, weight)| *weight > 0.0).collect::<Vec<_>>()
            };
            let rows: Vec<_> = (0..6).map(|_| row()).collect();
            let found: f64 = super::best(&rows, 5).iter().sum();
            assert!((found - by_trying_all(&rows, 0)).abs() < 1e-9, "{rows:?}");
        }
    }
}
