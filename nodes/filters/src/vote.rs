use crate::fusion::{Fused, Fusion, Scans, voxels_of};
use crate::label_runs::LabelRuns;
use crate::patterns::merged;
use crate::raters::{Raters, Tally, as_masks};
use rayon::prelude::*;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};
use std::collections::BTreeSet;
use voxbake_core::node::{Inputs, Node, Output, Port, Type, Value};
use voxbake_core::{Context, Kind, ParamError, Result, Scale, Table, Volume, bail};

/// Finds the consensus of several segmentations, and scores each against it.
///
/// The table has `sensitivity_1`, `specificity_1` and `dice_1` for the first volume, and so on, and the
/// number of `tied` voxels. With several labels, sensitivity is the share of the labelled voxels that
/// a rater labels rightly, and specificity that of the background. Masks may differ in their nonzero value.
#[derive(Debug, Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Vote {
    /// `majority` takes the commonest label. `staple` weighs each rater by how well it does (Warfield et al. 2004).
    /// For atlases, `weighted` counts each by how like the `target` its image is nearby, and `joint` also
    /// discounts those that err alike (Wang et al. 2013).
    pub method: VoteMethod,
    /// For `weighted` and `joint`: the radius in voxels of the patches that are compared. By default 1.
    #[schemars(range(min = 1, max = 5))]
    pub patch: Option<usize>,
    /// For those too: how many voxels a patch may move to fit better. By default 2 for `joint`, and otherwise 0.
    #[schemars(range(max = 10))]
    pub search: Option<usize>,
    /// The label for a tie. By default the lowest of those tied, with a warning.
    pub undecided: Option<u32>,
    /// Also give the output `probability`.
    pub probability: bool,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum VoteMethod {
    #[default]
    Majority,
    Staple,
    Weighted,
    Joint,
}

impl Node for Vote {
    const NAME: &str = "vote";
    const VERSION: u32 = 1;
    const KNOWN_AS: &[&str] = &["LabelVoting", "STAPLE", "MultiLabelSTAPLE", "JointLabelFusion"];
    const INPUTS: &[Port] = &[
        Port::list("volumes", &[Type::VOLUME], "Each rater's mask or labels, on one grid."),
        Port::optional(
            "target",
            &[Type::VOLUME],
            "For `weighted` and `joint`: the scan to label, on that grid.",
        ),
        Port::list(
            "images",
            &[Type::VOLUME],
            "For those too: each atlas's scan on that grid, in order.",
        )
        .or_none(),
    ];
    const OUTPUTS: &[Output] = &[
        Output::new("volume", Type::VOLUME, "The consensus."),
        Output::new("table", Type::TABLE, "Each rater's scores."),
        Output::new(
            "probability",
            Type::VOLUME,
            "If asked for: that a voxel is not background, or the share of the raters who say so.",
        ),
    ];
    const METRICS: &[Scale] = &[
        Scale::share("sensitivity"),
        Scale::share("specificity"),
        Scale::share("dice"),
        Scale::amount("tied"),
    ];

    const TAKES_IN_TURN: &[&str] = &["volumes"];

    fn outputs(&self) -> Vec<Output> {
        Self::OUTPUTS[..2 + usize::from(self.probability)].into()
    }

    fn check(&self, wired: &[&str]) -> Result<(), ParamError> {
        let count = |port: &str| wired.iter().filter(|&&own| own == port).count();
        let weighs = self.fusion().is_some();
        let hint = "remove it, or set `method` to one of those";
        for (key, value) in [("patch", self.patch), ("search", self.search)] {
            let message = format!("`{key}` is for the methods `weighted` and `joint`");
            ParamError::when(!weighs && value.is_some(), key, &message, hint)?;
        }
        ParamError::when(
            weighs && self.undecided.is_some(),
            "undecided",
            "a vote by likeness has no ties",
            "remove `undecided`",
        )?;
        ParamError::when(
            weighs && (count("target") == 0 || count("images") != count("volumes")),
            "method",
            "this method needs the port `target`, and one of `images` for each of `volumes`",
            "give the scan to label, and each atlas's scan as it was resampled with its labels",
        )
    }

    fn run(&self, inputs: &Inputs, cx: &Context) -> Result<Vec<Value>> {
        self.check(&inputs.wired())?;
        let (held, items, atlases) =
            (inputs.list("volumes"), inputs.items("volumes"), inputs.list("images"));
        let raters = if held.is_empty() { Raters::InTurn(&items) } else { Raters::Held(&held) };
        let Consensus { labels, table, probability } =
            match self.fusion().zip(inputs.optional("target")) {
                Some((fusion, target)) => by_likeness(
                    &raters,
                    &Scans { target, atlases: &atlases },
                    fusion,
                    self.probability,
                    cx,
                )?,
                None if held.is_empty() && self.method == VoteMethod::Majority => {
                    by_tally(&raters, self, cx)?
                }
                None => by_patterns(&raters, self, cx)?,
            };
        Ok([labels.into(), table.into()].into_iter().chain(probability.map(Value::from)).collect())
    }
}

impl Vote {
    /// `None` if the method looks at the labels alone.
    fn fusion(&self) -> Option<Fusion> {
        let is_joint = self.method == VoteMethod::Joint;
        let (patch, search) =
            (self.patch.unwrap_or(1), self.search.unwrap_or(if is_joint { 2 } else { 0 }));
        (is_joint || self.method == VoteMethod::Weighted).then_some(Fusion {
            is_joint,
            patch,
            search,
        })
    }
}

#[non_exhaustive]
pub struct Consensus {
    pub labels: Volume,
    pub table: Table,
    pub probability: Option<Volume>,
}

/// STAPLE keeps a square of this side for each rater.
const MOST_LABELS: usize = 1000;
const MOST_ROUNDS: usize = 2000;
/// STAPLE ends once no score changes by more.
const TOLERANCE: f64 = 1e-8;

/// One way that the raters voted, with labels as their places in order.
struct Ballot {
    votes: Vec<usize>,
    voxels: f64,
    /// The labels that may be the true one, and how likely each is.
    belief: Vec<(usize, f64)>,
}

pub fn vote(volumes: &[&Volume], params: &Vote, cx: &Context) -> Result<Consensus> {
    params.check(&["volumes"])?;
    by_patterns(&Raters::Held(volumes), params, cx)
}

fn by_patterns(raters: &Raters, params: &Vote, cx: &Context) -> Result<Consensus> {
    let (runs, patterns) = merged(&raters.all(cx)?);
    let labels: Vec<u32> =
        BTreeSet::from_iter(patterns.iter().flat_map(|(votes, _)| votes).copied())
            .into_iter()
            .collect();
    let ballot = |(votes, voxels): (Vec<u32>, u64)| {
        let votes: Vec<usize> =
            votes.iter().map(|vote| labels.partition_point(|label| label < vote)).collect();
        let share = |&label: &usize| {
            (label, votes.iter().filter(|&&vote| vote == label).count() as f64 / votes.len() as f64)
        };
        let belief = BTreeSet::from_iter(&votes).into_iter().map(share).collect();
        Ballot { votes, voxels: voxels as f64, belief }
    };
    let mut ballots: Vec<Ballot> = patterns.into_iter().map(ballot).collect();
    if params.method == VoteMethod::Staple {
        staple(&mut ballots, labels.len(), cx)?;
    }
    decide(&runs, (&labels, &ballots), params, cx, |winners, table| {
        add_scores(table, 0, &ballots, winners, params.method);
        Ok(())
    })
}

/// The majority of a long list, which is read once to count and once more to score the raters.
fn by_tally(raters: &Raters, params: &Vote, cx: &Context) -> Result<Consensus> {
    let (runs, tallies, are_masks) = raters.tallied(cx)?;
    let labels = tallies.iter().flat_map(|(tally, _)| tally).map(|own| own.0).chain([0]);
    let labels = Vec::from_iter(BTreeSet::from_iter(labels));
    let (place, all) =
        (|label: u32| labels.partition_point(|own| *own < label), raters.len() as u32);
    let ballot = |(tally, voxels): &(Tally, u64)| {
        let empty = (0, all - tally.iter().map(|own| own.1).sum::<u32>());
        let given = [empty].into_iter().chain(tally.iter().copied()).filter(|own| own.1 > 0);
        let belief =
            given.map(|(label, count)| (place(label), f64::from(count) / f64::from(all))).collect();
        Ballot { votes: Vec::new(), voxels: *voxels as f64, belief }
    };
    let ballots: Vec<Ballot> = tallies.iter().map(ballot).collect();
    decide(&runs, (&labels, &ballots), params, cx, |winners, table| {
        let result =
            LabelRuns::of(&runs.labels(&|number| labels[winners[number as usize]])?, "the result")?;
        raters.for_batches(cx, &mut |before, mut batch| {
            if are_masks {
                as_masks(&mut batch);
            }
            add_scores_against(table, before, batch, result.clone());
        })
    })
}

/// `runs` are labelled by their ballots. `score` adds the raters' scores, given each ballot's winner.
fn decide(
    runs: &LabelRuns,
    (labels, ballots): (&[u32], &[Ballot]),
    params: &Vote,
    cx: &Context,
    score: impl FnOnce(&[usize], &mut Table) -> Result<()>,
) -> Result<Consensus> {
    let (winners, ties): (Vec<usize>, Vec<bool>) = ballots.iter().map(Ballot::winner).unzip();
    let tied: f64 = ballots
        .iter()
        .zip(&ties)
        .map(|(ballot, &is_tied)| ballot.voxels * f64::from(is_tied))
        .sum();
    if tied > 0.0 && params.undecided.is_none() {
        cx.warn(format!(
            "the vote is tied at {tied} voxels, which got the lowest of the tied labels; \
             `undecided` gives them their own"
        ));
    }
    if winners[0] != 0 {
        bail!(
            "by STAPLE, what every rater left empty is not background";
            "check for an inverted mask, or use `method: majority`"
        );
    }
    let mut table = Table::measurements();
    score(&winners, &mut table)?;
    table.add("tied", tied, "");
    let label = |n: u32| {
        params.undecided.filter(|_| ties[n as usize]).unwrap_or(labels[winners[n as usize]])
    };
    let filled = |ballot: &Ballot| {
        ballot.belief.iter().filter(|own| own.0 != 0).fold(0.0, |sum, own| sum + own.1) as f32
    };
    let filled: Vec<f32> = ballots.iter().map(filled).collect();
    Ok(Consensus {
        labels: runs.labels(&label)?,
        table,
        probability: params
            .probability
            .then(|| runs.paint(Kind::Intensity, |n| filled[n as usize]))
            .transpose()?,
    })
}

fn by_likeness(
    raters: &Raters,
    scans: &Scans,
    fusion: Fusion,
    with_probability: bool,
    cx: &Context,
) -> Result<Consensus> {
    let raters = raters.all(cx)?;
    voxbake_image::check_grids_match(&raters[0].grid, scans.target.grid(), "target")?;
    for (n, image) in scans.atlases.iter().enumerate() {
        voxbake_image::check_same_grid(scans.target, image, &format!("images: number {}", n + 1))?;
    }
    let (runs, patterns) = merged(&raters);
    let is_disputed = |votes: &[u32]| votes.iter().any(|&vote| vote != votes[0]);
    let disputed = voxels_of(&runs, |run| is_disputed(&patterns[run.label as usize].0));
    let Fused { labels, probability } = fusion.fuse(&raters, &disputed, scans, cx)?;
    let volume = labels.labels(&|label| label)?;
    let mut table = Table::measurements();
    add_scores_against(&mut table, 0, raters, labels);
    table.add("tied", 0.0, "");
    Ok(Consensus { labels: volume, table, probability: with_probability.then_some(probability) })
}

/// The result goes in as one more rater, whose vote is then each ballot's winner.
fn add_scores_against(
    table: &mut Table,
    before: usize,
    mut raters: Vec<LabelRuns>,
    result: LabelRuns,
) {
    raters.push(result);
    let ballot = |(votes, voxels): (Vec<u32>, u64)| {
        let mut votes: Vec<usize> = votes.into_iter().map(|vote| vote as usize).collect();
        let winner = votes.pop().expect("the result has a vote");
        (Ballot { votes, voxels: voxels as f64, belief: Vec::new() }, winner)
    };
    let (ballots, winners): (Vec<_>, Vec<_>) = merged(&raters).1.into_iter().map(ballot).unzip();
    add_scores(table, before, &ballots, &winners, VoteMethod::Majority);
}

impl Ballot {
    /// The likeliest label, and whether another is as likely.
    fn winner(&self) -> (usize, bool) {
        let most = self.belief.iter().map(|own| own.1).fold(0.0, f64::max);
        let mut best = self.belief.iter().filter(|own| own.1 >= most - 1e-12);
        (best.next().map_or(0, |own| own.0), best.next().is_some())
    }
}

/// Expectation and maximisation in turns. As in ITK, the prior is each label's share of all votes.
fn staple(ballots: &mut [Ballot], labels: usize, cx: &Context) -> Result<()> {
    if labels > MOST_LABELS {
        bail!("the volumes have {labels} labels, and STAPLE takes {MOST_LABELS}"; "check that they are segmentations");
    }
    let (mut prior, raters) = (vec![0.0; labels], ballots[0].votes.len());
    ballots
        .iter()
        .for_each(|ballot| ballot.votes.iter().for_each(|&vote| prior[vote] += ballot.voxels));
    // For each rater and vote: how likely that is under each true label.
    let mut rates = vec![0.0; raters * labels * labels];
    for _ in 0..MOST_ROUNDS {
        cx.check_cancelled()?;
        let (mut counted, mut totals) = (vec![0.0; rates.len()], vec![0.0; labels]);
        for ballot in &*ballots {
            for &(label, chance) in &ballot.belief {
                totals[label] += chance * ballot.voxels;
                for (rater, vote) in ballot.votes.iter().enumerate() {
                    counted[(rater * labels + vote) * labels + label] += chance * ballot.voxels;
                }
            }
        }
        counted
            .iter_mut()
            .zip(totals.iter().cycle())
            .for_each(|(rate, total)| *rate /= total.max(f64::MIN_POSITIVE));
        let change =
            counted.iter().zip(&rates).map(|(new, old)| f64::abs(new - old)).fold(0.0, f64::max);
        rates = counted;
        ballots.par_iter_mut().with_min_len(256).for_each(|ballot| {
            let mut chances = prior.clone();
            for (rater, vote) in ballot.votes.iter().enumerate() {
                chances
                    .iter_mut()
                    .zip(&rates[(rater * labels + vote) * labels..])
                    .for_each(|(chance, rate)| *chance *= rate);
                // Each time, so that many raters cannot make it underflow.
                let scale = 1.0 / chances.iter().sum::<f64>().max(f64::MIN_POSITIVE);
                chances.iter_mut().for_each(|chance| *chance *= scale);
            }
            ballot.belief = chances.into_iter().enumerate().filter(|own| own.1 > 1e-30).collect();
        });
        if change < TOLERANCE {
            return Ok(());
        }
    }
    cx.warn(format!("STAPLE had not converged after {MOST_ROUNDS} rounds"));
    Ok(())
}

/// STAPLE's rates are against its beliefs, and all else against the winners.
/// So many raters come `before` these.
fn add_scores(
    table: &mut Table,
    before: usize,
    ballots: &[Ballot],
    winners: &[usize],
    method: VoteMethod,
) {
    for rater in 0..ballots[0].votes.len() {
        // Agreeing voxels, and all: in the background, in the labels, and for Dice.
        let mut sums = [[0.0; 2]; 3];
        for (ballot, &winner) in ballots.iter().zip(winners) {
            let (vote, certain) = (ballot.votes[rater], [(winner, 1.0)]);
            for &(label, chance) in
                if method == VoteMethod::Staple { &ballot.belief[..] } else { &certain }
            {
                sums[label.min(1)][0] += chance * ballot.voxels * f64::from(vote == label);
                sums[label.min(1)][1] += chance * ballot.voxels;
            }
            sums[2][0] += 2.0 * ballot.voxels * f64::from(vote == winner && vote != 0);
            sums[2][1] += ballot.voxels * (vote.min(1) + winner.min(1)) as f64;
        }
        for (name, n) in [("sensitivity", 1), ("specificity", 0), ("dice", 2)] {
            table.add(format!("{name}_{}", before + rater + 1), sums[n][0] / sums[n][1], "");
        }
    }
}
