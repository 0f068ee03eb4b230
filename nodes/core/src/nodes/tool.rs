//! The viewer's tools. A node says which one suits it, so that the viewer names no node.

use serde::Serialize;

#[derive(Debug, Clone, Copy, PartialEq, Serialize)]
#[serde(rename_all = "snake_case", tag = "name")]
pub enum Tool {
    /// Previews the range that `min`, `max`, `above` and `below` select in the port `volume`.
    Range,
    /// Moves a probe over the port `volume`. It sets `position`, `direction` and `across`, poses the
    /// body by `rotations`, and shows the outputs `picture`, `volume` and `calibration` of one frame.
    Probe,
    /// Drags the joints of the first output, and saves them for the port `joints`.
    Joints,
    /// Shows an output that pictures the output or port `unwinding`, and finds a clicked place in the scan.
    Unwound { picture: &'static str },
    /// Paints labels that are saved for `port`. The eraser paints `erased`.
    Brush { port: &'static str, erased: u16 },
    /// A brush whose node only lays the strokes over its port `volume`. The viewer adds such a step
    /// after one that has no brush of its own.
    Corrections { port: &'static str, erased: u16 },
}
