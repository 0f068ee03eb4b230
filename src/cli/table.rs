//! The comparison of variants, cut to fit the terminal.

use voxbake_engine::support::words;

/// Without a terminal, lines may be of any length.
const MOST_ROWS: usize = 80;
/// For the key, the closing line and the prompt.
const SPARE_ROWS: usize = 6;

/// `rows` are [`Evaluation::readable`](voxbake_engine::study::Evaluation::readable)'s. `screen` is the
/// terminal's height and width.
pub(super) fn fitted(mut rows: Vec<Vec<String>>, screen: Option<(usize, usize)>) -> String {
    let (height, width) = screen.unwrap_or((MOST_ROWS + SPARE_ROWS, usize::MAX));
    let fits = |rows: &[Vec<String>]| {
        words::aligned(rows).lines().all(|line| line.chars().count() <= width)
    };
    let names: Vec<String> = rows.iter().map(|row| row[0].clone()).collect();
    let has_headings = !fits(&rows);
    if has_headings {
        rows.iter_mut().for_each(|row| row[0].clear());
    }
    let mut is_cut = false;
    for title in ["95% interval", "sd", "95% interval"] {
        if let Some(column) = rows[0].iter().position(|own| own == title).filter(|_| !fits(&rows)) {
            rows.iter_mut().for_each(|row| _ = row.remove(column));
            is_cut = true;
        }
    }
    let (aligned, mut blocks) = (words::aligned(&rows), Vec::<String>::new());
    for (n, (line, name)) in aligned.split_inclusive('\n').zip(&names).enumerate() {
        if n == 0 || !name.is_empty() {
            blocks.push(if has_headings && n > 0 { format!("{name}\n") } else { String::new() });
        }
        *blocks.last_mut().expect("the header began one") += line;
    }
    // The first metric is the one asked for first, so it must not scroll away.
    let mut text = String::from("\n");
    for (n, block) in blocks.iter().enumerate() {
        if n > 1 && text.lines().count() + block.lines().count() + SPARE_ROWS > height {
            is_cut = true;
            break;
        }
        text += block;
    }
    if text.contains(" *") {
        text += "* the paired difference's interval excludes zero\n";
    }
    text + if is_cut { "the rest is in summary.csv\n\n" } else { "\n" }
}

#[cfg(test)]
mod tests {
    fn shown(screen: Option<(usize, usize)>) -> String {
        let rows = [
            ["metric", "variant", "mean", "sd", "95% interval"],
            ["score.dice", "a", "0.9", "0.1", "0.8 to 1.0"],
            ["", "b", "0.7", "0.1", "0.6 to 0.8"],
            ["score.mae", "a", "2", "1", "1 to 3"],
            ["", "b", "3", "1", "2 to 4"],
        ];
        super::fitted(rows.map(|row| row.map(String::from).into()).into(), screen)
    }

    #[test]
    fn a_small_terminal_gets_whole_metrics_in_fewer_columns() {
        assert_eq!(shown(Some((24, 80))), shown(None));
        assert_eq!(shown(None).trim().lines().count(), 5);
        assert_eq!(
            shown(Some((12, 24))),
            "\n  variant  mean  sd\nscore.dice\n  a        0.9   0.1\n  b        0.7   0.1\nthe \
             rest is in summary.csv\n\n"
        );
    }
}
